"""Joint draws of the true map, from which every total takes its interval: equation 8.

A draw is a field from the prior, plus the kriged difference between the samples and what that
field would have given there (Matheron's rule; Wilson et al. 2020, equation 13).
"""

from functools import cached_property

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from ...spatial.random_fields import DRAWS, Waves, normals, squares
from ...spatial.tiles import Tile, blended_tiles
from ...support.arrays import Floats, Integers, evenly_chosen, evenly_spread
from ...support.blocks import slices
from ..inputs.places import Places
from .covariance import along_lines, rate, sample_scatter
from .likelihood import Likelihood, whiteners
from .posterior import Mixture, Model
from .preference import Preference, trial_cells

# The samples of a tile; and with those around them.
_CORE, _NEAR = 100, 260
# Squares that share a random number, in m and in gaps between lines. No usual grid is a multiple.
_SAME_PLACE, _SAME_GAP = 0.1137, 1.0137
# A rod errs by no more than about so many m, and as much again for each m of depth.
_ROD_ERROR = 0.05
# The waves resolve the diagonal over the first, at least, and reach to it times the second.
_FINEST_WAVE, _LONGEST_WAVE = 50, 1.5
_FIELD, _UNREAD, _WEIGHTS, _NOISE, _BETWEEN, _ROUGHNESS, _RADAR, _AVOIDED, _UNTIED = range(9)
_PREFERRED = 9


def tiles_of(model: Model, targets: Floats) -> list[Tile]:
    return blended_tiles(model.likelihood.places.xy, targets, _CORE, _NEAR)


def tile_whiteners(likelihood: Likelihood, mixture: Mixture, rows: Integers) -> Floats:
    """Of the covariance of these samples' sites, for each point of the design."""
    places, sites = likelihood.places.take(rows), mixture.sites
    covariance = likelihood.basis.among(places, mixture.hyper, sites.unread(mixture.hyper))
    return whiteners(covariance, sites.extra[:, rows])


class Simulation:
    """Each pair of draws has a point of the design, a σ, and a share of the nugget that is real.

    The pairs divide the design's cumulative weight evenly. One that spans two points is drawn for
    both, in `columns` of their own, and blended: so no total jumps when a weight changes.
    """

    def __init__(self, model: Model) -> None:
        self._model, likelihood = model, model.likelihood
        basis, places, mixture = likelihood.basis, likelihood.places, model.mixture
        ends = DRAWS / 2 * np.cumsum(mixture.weights)[:-1]
        cuts = np.union1d(np.arange(DRAWS // 2 + 1), ends)
        pairs, self._parts = cuts[:-1].astype(int), np.diff(cuts).astype(np.float32)
        self._columns = (2 * pairs[:, None] + [0, 1]).ravel()
        self._points = np.searchsorted(ends, cuts[:-1], side="right").repeat(2)
        _, self._hyper, sites, state = mixture.take(self._points)
        self._unread = sites.unread(self._hyper)
        luck, self._real = evenly_spread(DRAWS // 2, 2)[pairs].repeat(2, axis=0).T
        self._sigma = np.sqrt(state.variance * state.freedom / stats.chi2.ppf(luck, state.freedom))

        site, count = basis.site, state.weights.shape[1]
        shocks = self._normals(np.c_[np.arange(count), np.full(count, _WEIGHTS)])
        moved = self._sigma * np.einsum("dik,kd->id", state.factor, shocks)
        self._weights = state.weights.T + moved
        shortest = min(site.extent / _FINEST_WAVE, np.sqrt(site.area / len(places)) / 2)
        self._waves = Waves(site.sample.xy.mean(axis=0), _LONGEST_WAVE * site.extent, shortest)
        # The second draw of a pair has the opposite fields, so only the first is worked out.
        firsts, hyper = self._columns[::2], mixture.hyper.take(self._points[::2])
        amplitudes = self._waves.amplitudes(rate(hyper), hyper.smoothness, _FIELD, firsts)
        self._field = amplitudes * np.sqrt(basis.sill(hyper), dtype=np.float32)
        amplitudes = self._waves.amplitudes(
            np.array([1 / site.layout.scale]), np.ones(1), _UNREAD, firsts
        )
        self._far = amplitudes * np.sqrt(self._unread[::2], dtype=np.float32)

        # Samples at one place follow each other, and each has noise of its own.
        keys = squares(places.xy, _SAME_PLACE, _NOISE)
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        noise = self._normals(np.c_[keys, np.arange(len(keys)) - first[place.ravel()]])
        variance = sample_scatter(places, self._hyper, self._unread) + sites.extra
        self._left = state.residual.T - likelihood.features @ moved
        self._left -= self._sigma * (self._prior(places) + noise * np.sqrt(variance.T))
        if (picked := places.picked).any():
            root = np.linalg.cholesky(along_lines(places.take(picked)))
            running = root @ self._normals(squares(places.xy[picked], _SAME_PLACE, _RADAR))
            self._left[picked] -= self._sigma * np.sqrt(self._hyper.radar[:, 0]) * running

    def _normals(self, keys: Integers) -> Floats:
        return normals(keys).take(self._columns, axis=1)

    def _prior(self, places: Places) -> Floats:
        """(places, columns): both fields, over σ."""
        result = np.empty((len(places), len(self._columns)))
        for rows in slices(len(places), 2000):
            waves = self._waves(places.xy[rows])
            result[rows, ::2] = waves @ self._field
            if self._model.likelihood.basis.site.layout.coils:
                result[rows, ::2] += places.unknown[rows, None] * (waves @ self._far)
        result[:, 1::2] = -result[:, ::2]
        return result

    def _kriged(self, places: Places) -> Floats:
        """(places, columns): what brings each draw of the prior to the samples."""
        likelihood, mixture = self._model.likelihood, self._model.mixture
        basis, result = likelihood.basis, np.zeros((len(places), len(self._columns)))
        ends = np.searchsorted(self._points, np.arange(len(mixture.weights) + 1))
        for rows, targets, weights, _ in tiles_of(self._model, places.xy):
            whiten = tile_whiteners(likelihood, mixture, rows)
            distance = cdist(places.xy[targets], likelihood.places.xy[rows])
            unread = np.outer(places.unknown[targets], likelihood.places.unknown[rows])
            unread = unread * basis.site.layout.correlation(distance)
            in_tile = np.empty((len(targets), len(self._columns)))
            for point in np.unique(self._points):
                draws = slice(*ends[point : point + 2])
                across = basis.field(distance, mixture.hyper.take([point]))[0]
                across += self._unread[draws.start] * unread
                in_tile[:, draws] = across @ (
                    whiten[point].T @ (whiten[point] @ self._left[rows, draws])
                )
            result[targets] += weights[:, None] * in_tile
        return result

    def _latent(self, places: Places) -> tuple[Floats, Floats]:
        """(places, columns) of equation 8b: without its last term, and that term."""
        basis, hyper = self._model.likelihood.basis, self._hyper
        transform, unknown = basis.transform, places.unknown[:, None]
        powers = self._model.mixture.hyper.power
        offset = basis.offset(self._model.implied(places), powers)
        latent = basis.features(places) @ self._weights + hyper.slope * offset[self._points].T
        latent += self._kriged(places) + self._sigma * self._prior(places)
        if basis.site.layout.coils:
            # What lies unseen between two lines is alike over about the gap between them.
            between = self._normals(squares(places.xy, _SAME_GAP * basis.site.layout.gap, _BETWEEN))
            latent += (
                np.sqrt(unknown * (1 - unknown)) * self._sigma * np.sqrt(self._unread) * between
            )

        if places.untied is not None:
            latent += self._model.untied_error(places)[:, None] * self._normals(
                np.array([[0, _UNTIED]])
            )

        # Equation 8b. The samples cannot tell real roughness from their error, so draws differ.
        usual = transform.back(latent.mean(axis=1, keepdims=True), hyper.power.mean())
        nugget = most = hyper.nugget * self._sigma**2
        if self._model.likelihood.samples.quantity.is_thickness:
            rod = _ROD_ERROR * (1 + usual) * transform.slope(usual, powers)
            most = np.minimum(nugget, (rod**2).take(self._points, axis=1))
        error = most * (1 - self._real)
        latent += np.sqrt(nugget - error) * self._normals(
            squares(places.xy, _SAME_PLACE, _ROUGHNESS)
        )
        if self._model.gaps and not basis.site.layout.coils:
            shocks = self._sigma * self._normals(np.array([[0, _AVOIDED]]))[0]
            latent = self._model.gaps.shared(places.xy, latent, shocks)
        # Those errors are unbiased, so leaving them out must not move the mean.
        return latent, error * (transform.bend(usual, powers) / 2).take(self._points, axis=1)

    @cached_property
    def preference(self) -> Preference | None:
        """None unless the samples may well have avoided the highest or the lowest ground."""
        gaps, places = self._model.gaps, self._model.likelihood.places
        if not gaps or not places.on_the_map.any() or not (cells := trial_cells(gaps)):
            return None
        rows = np.flatnonzero(places.on_the_map)
        sampled = places.take(rows[evenly_chosen(len(rows), _NEAR)])
        emptier = gaps.emptiness(cells.xy) / gaps.by_chance
        latent = self._latent(cells.followed_by(sampled))[0]
        at_cells, at_samples = latent[: len(cells)], latent[len(cells) :]
        found = Preference(cells.xy, at_cells, at_samples, self._parts.repeat(2), emptier)
        return found if found.belief else None

    def __call__(self, places: Places) -> Floats:
        """(places, draws). A draw is the same map, whichever places are asked for."""
        (latent, bias), likelihood = self._latent(places), self._model.likelihood
        # Unprobed peat may be absent or twice as deep. Other properties have no such scale.
        if likelihood.samples.quantity.is_thickness and self._model.gaps and self.preference:
            sizes = np.abs(self._normals(np.array([[0, _PREFERRED]]))[0])
            latent = self.preference.widened(latent, self._model.gaps.unmeasured(places.xy), sizes)
        found = likelihood.basis.transform.back(latent + bias, self._hyper.power)
        found = found.astype(np.float32).reshape(len(places), -1, 2)
        starts = np.searchsorted(self._columns[::2], np.arange(0, DRAWS, 2))
        return np.add.reduceat(found * self._parts[:, None], starts, axis=1).reshape(-1, DRAWS)
