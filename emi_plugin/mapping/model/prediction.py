"""The fitted model at any places: equation 7.

The two fields are smooth, so their moments are worked out at the nodes of a lattice. The readings
and the covariates enter at each place itself.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import stdtr

from ...spatial.lattice import Lattice, spacing_for
from ...spatial.tiles import Tile
from ...support.arrays import Floats, Integers
from ...support.blocks import in_background, map_blocks, slices
from ...support.progress import Progress, heartbeat
from ..inputs.places import Places
from .covariance import local
from .posterior import Model
from .preference import Preference
from .simulation import Simulation, tile_whiteners, tiles_of
from .surface import ENDS, SLICES, Forecast, Prediction, Tally

# Nodes for each sample, which puts five between one and the next; and their least and most.
_NODES_EACH, _FEWEST_NODES, _MOST_NODES = 25, 1000, 100_000
# In the nodes' spacings: a sample is crowded if two others lie within the first, and a spline feels
# it as far as the second. The lattice there is so many times finer.
_CROWDED, _FELT, _FINER = 1.5, 3.0, 4
# Numbers in the largest array at one time.
_MOST_NUMBERS = 100_000
# Where Student's t is tabulated; and the quantiles of it that a mean is taken over.
_STANDARD, _QUANTILES = np.sinh(np.linspace(-4, 4, 801)), 1000


class ModelSurface:
    """The model at some places."""

    def __init__(self, model: Model, places: Places, progress: Progress) -> None:
        self._model, self._places, self._basis = model, places, model.likelihood.basis
        weights, hyper, sites, state = model.shared
        self._power, self._variances = hyper.power[:1], weights * state.variance
        self._below = stdtr(weights @ state.freedom, _STANDARD)
        # The interval and the median, and then the mean of each slice.
        means = np.interp((np.arange(_QUANTILES) + 0.5) / _QUANTILES, self._below, _STANDARD)
        means = means.reshape(len(SLICES), -1).mean(axis=1)
        self._quantiles = np.r_[np.interp([*ENDS, 0.5], self._below, _STANDARD), means]
        self._fields = 2 if self._basis.site.layout.coils else 1
        # The physical predictor is one more feature, whose weight each point knows exactly.
        coefficients = np.c_[state.weights, hyper.slope]
        self._mean = weights @ coefficients
        self._departures = coefficients - self._mean
        self._factors = np.pad(state.factor, ((0, 0), (0, 1), (0, 0)))
        self._covariance = (self._departures.T * weights) @ self._departures
        self._covariance += np.einsum("d,dik,djk->ij", self._variances, *[self._factors] * 2)
        self._local = self._variances @ np.c_[hyper.nugget, sites.unread(hyper)]

        self._lattice = in_background(self._laid_out, heartbeat(progress))
        self._crowded, self._finer = self._in_clusters()
        nodes = np.vstack([self._lattice.nodes, *([self._finer.nodes] if self._finer else [])])
        self._nodes = nodes
        moments = np.zeros((len(nodes), self._fields * (1 + len(self._mean) + self._fields)))
        tiles = tiles_of(model, nodes)
        found = map_blocks(self._moments_in, tiles, progress=progress, ahead=4)
        for tile, in_tile in zip(tiles, found, strict=True):
            moments[tile.targets] += tile.weights[:, None] * in_tile
        count = len(self._lattice.nodes)
        self._moments = self._lattice.coefficients(moments[:count])
        self._finer_moments = self._finer.coefficients(moments[count:]) if self._finer else None

    def _laid_out(self) -> Lattice:
        """Nodes that resolve both the samples and the field, as far as that can be afforded."""
        (weights, hyper, _, _), xy = self._model.shared, self._places.xy
        count = int(np.clip(_NODES_EACH * len(self._model.order), _FEWEST_NODES, _MOST_NODES))
        # A power of two, so that the nodes stay put when the fit changes a little.
        spacing, fine = spacing_for(xy, count), 2 ** np.floor(weights @ np.log2(hyper.scale / 2))
        # Beside readings, the field is a small remainder, and its finest detail not worth the time.
        fine = spacing if self._fields > 1 else fine
        return Lattice(xy, np.clip(fine, spacing * np.sqrt(count / _MOST_NODES), spacing))

    def _in_clusters(self) -> tuple[Integers, Lattice | None]:
        """The rows among samples that lie too close together for the lattice, and a finer one.

        The draws resolve those samples, so a small zone's volume would leave its own interval.
        """
        # Where readings or radar stand for the ground, the field is a small remainder.
        if not self._model.gaps:
            return np.empty(0, dtype=int), None
        spacing, sampled = self._lattice.spacing, self._model.likelihood.places.xy
        crowded = sampled[KDTree(sampled).query(sampled, [3])[0][:, 0] < _CROWDED * spacing]
        if not len(crowded):
            return np.empty(0, dtype=int), None
        distance = KDTree(crowded).query(self._places.xy, distance_upper_bound=_FELT * spacing)[0]
        rows = np.flatnonzero(np.isfinite(distance))
        return rows, Lattice(self._places.xy[rows], spacing / _FINER) if len(rows) else None

    def _moments_at(self, rows: Integers) -> Floats:
        moments = self._lattice.interpolate(self._moments, rows)
        if self._finer and self._finer_moments is not None:
            among = np.searchsorted(self._crowded, rows).clip(max=len(self._crowded) - 1)
            if (crowded := self._crowded[among] == rows).any():
                moments[crowded] = self._finer.interpolate(self._finer_moments, among[crowded])
        return moments

    def _moments_in(self, tile: Tile) -> Floats:
        """For each node and field: the mean, and the covariance with each weight and field."""
        likelihood, rows = self._model.likelihood, tile.points
        weights, hyper, sites, state = mixture = self._model.shared
        whiten = tile_whiteners(likelihood, mixture, rows)
        known = whiten @ np.dstack(
            [state.residual[:, rows], likelihood.features[rows] @ state.factor]
        )
        priors = self._variances @ np.c_[self._basis.sill(hyper), sites.unread(hyper)]
        nodes, pieces = self._nodes[tile.targets], []
        for piece in slices(len(nodes), max(_MOST_NUMBERS // whiten[..., 0].size, 50)):
            distance = cdist(nodes[piece], likelihood.places.xy[rows])
            across = [self._basis.field(distance, hyper)]
            if self._fields > 1:
                far = self._basis.site.layout.correlation(distance)
                unread = far * likelihood.places.unknown[rows]
                across.append(sites.unread(hyper)[:, None, None] * unread)
            # As (fields, design, nodes, ...): Rasmussen and Williams's algorithm 2.1, and their
            # equations 2.41 and 2.42 for what the weights' errors add.
            told = np.array([covariance @ whiten.transpose(0, 2, 1) for covariance in across])
            solved = told @ known
            means, moved = solved[..., 0], solved[..., 1:]
            mean = weights @ means
            means = means - mean[:, None]
            with_weights = (means.transpose(0, 2, 1) * weights) @ self._departures
            scaled = self._variances[:, None, None] * self._factors.transpose(0, 2, 1)
            with_weights -= (moved @ scaled).sum(axis=1)
            shared = np.einsum("fdnk,gdnk->fgdn", moved, moved)
            shared -= np.einsum("fdnk,gdnk->fgdn", told, told)
            shared = self._variances @ shared + weights @ (means[:, None] * means)
            shared += np.diag(priors[: self._fields])[..., None]
            columns = np.dstack([mean, with_weights, shared.transpose(0, 2, 1)])
            pieces.append(columns.transpose(1, 0, 2).reshape(len(distance), -1))
        return np.vstack(pieces)

    def latent(self, rows: Integers) -> tuple[Floats, Floats]:
        """The centre and the scale of a new sample's Student's t, on the transformed scale."""
        places = self._places.take(rows)
        offset = self._basis.offset(self._model.implied(places), self._power)[0]
        features = np.c_[self._basis.features(places), offset]
        loads = np.c_[np.ones(len(rows)), places.unknown][:, : self._fields]
        moments = self._moments_at(rows).reshape(*loads.shape, -1)
        combined = np.einsum("rf,rfm->rm", loads, moments)
        variance = np.einsum("rm,rm->r", np.c_[2 * features, loads], combined[:, 1:])
        variance += np.einsum("rw,rw->r", features @ self._covariance, features)
        variance = variance.clip(min=0) + local(places.unknown, *self._local[:, None])[0]
        variance += self._model.untied_error(places) ** 2
        return features @ self._mean + combined[:, 0], np.sqrt(variance)

    def predict(self, rows: Integers, levels: Floats) -> Forecast:
        (centre, scale), transform = self.latent(rows), self._basis.transform
        found = transform.back(centre + scale * self._quantiles[:, None], self._power[0])
        (low, high, median), outcomes = found[:3], found[3:]
        # Thickness must add up to the volume. For the rest, the median is the nearer on average.
        is_thickness = self._model.likelihood.samples.quantity.is_thickness
        value = outcomes.mean(axis=0) if is_thickness else median
        standard = (centre - transform(np.atleast_2d(levels).T, self._power[0])) / scale
        chance = np.interp(standard, _STANDARD, self._below, 0, 1).T
        chance = np.where(
            levels < transform.lower, 1, np.where(levels > transform.upper, 0, chance)
        )
        error = np.abs(outcomes - value).mean(axis=0)
        # Where nearly all outcomes are zero, their mean lies above the 95th percentile.
        return Forecast.of(Prediction(value, low, np.maximum(high, value), error, chance), median)

    def tally(self, levels: Floats) -> Tally:
        return Tally(int(self._model.probed.sum()), self._model.surplus(levels), self._model.signal)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._model)

    def preference(self) -> Preference | None:
        return self._simulation.preference if self._model.gaps else None

    def simulate(self, rows: Integers) -> Floats:
        return self._simulation(self._places.take(rows))
