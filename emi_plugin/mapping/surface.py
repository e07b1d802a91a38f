"""Joint draws of the map from a fitted model. Intervals, chances and totals all come from these.

A draw is a field from the prior, plus the kriged difference between the samples and what that
field would have given there (Matheron's rule; Wilson et al. 2020, equation 13).
"""

import numpy as np
from scipy.spatial import KDTree

from ..spatial.kriging import distances, matern, whitener
from ..spatial.neighbours import cell_groups, nearest_group
from ..support.arrays import Floats, Integers, evenly_chosen
from ..support.blocks import slices
from ..support.progress import Progress
from .fields import Lattice, Waves
from .likelihood import SHARES, TAIL, local_variance, spatial_covariance
from .model import Model
from .places import Places
from .prediction import ENDS, SLICES, Prediction
from .terms import Terms

_DRAWS = 576
# The field near a block of samples is conditioned on this many.
_NEIGHBOURS = 320
_SHAPE = np.linspace(0, 1, 401)


class ModelSurface:
    """The model at some places. `caution` widens every draw about the mean by that factor."""

    def __init__(self, model: Model, places: Places, progress: Progress, caution: float = 1.0):
        self._model, self._places, self._caution = model, places, caution
        settings = model.settings
        self._pairs = _DRAWS // (2 * len(settings.noise))
        self._centre = model.samples.points.xy.mean(axis=0)
        self._lattice = Lattice(places.xy, max(2000, 10 * len(model.samples)))
        self._has_far = bool(model.terms.far.any() or (places.unknown > 0.3).any())
        self._weights, self._fields = self._draw(progress)
        # Interpolating between nodes loses a little of the field's variance.
        side, diagonal = (
            matern(length * self._lattice.spacing / settings.scale, settings.smoothness)
            for length in (1, np.sqrt(2))
        )
        self._lost = (3 - 2 * side - diagonal) / 6
        self._shape = self._standard_shape()

    def _draw(self, progress: Progress) -> tuple[Floats, list[Floats]]:
        """The weights as (features, draws), and each unit-variance field as (nodes, draws)."""
        model, count = self._model, len(self._model.settings.noise)
        xy, nodes = model.samples.points.xy - self._centre, self._lattice.nodes - self._centre
        scales, waves = model.basis.site.layout.scale, int(np.clip(2048 // count, 48, 256))
        tree, shape = KDTree(xy), (len(nodes), count, 2 * self._pairs)
        tiles = [
            (np.union1d(own, tree.query(xy[own].mean(axis=0), min(_NEIGHBOURS, len(xy)))[1]), near)
            for own, near in zip(model.blocks, nearest_group(xy, model.blocks, nodes), strict=True)
        ]
        weights, fields = [], [np.empty(shape, "f") for _ in range(1 + self._has_far)]
        for index in range(count):
            own, generator = model.settings.take(np.array([index])), np.random.default_rng(index)
            shock = model.whiten[index].T @ generator.normal(
                size=(len(model.whiten[0]), self._pairs)
            )
            deviations = own.weights[0, model.basis.groups, None]
            weights.append(deviations * (model.weights[index, :, None] + _paired(shock)))
            kinds = [(own.scale[0], own.smoothness[0]), (scales, 1.0)][: len(fields)]
            priors = [Waves(*k, waves, self._pairs, [index, n]) for n, k in enumerate(kinds)]
            loads = own.amplitude(model.terms.amplitude[None])[0], own.unread * model.terms.far
            everywhere = Terms(*(array[None, None] for array in model.terms))
            local = local_variance(own, everywhere)[0, 0] + model.extra[index]
            simulated = np.sqrt(local)[:, None] * generator.normal(size=(len(xy), self._pairs))
            simulated += sum(
                a[:, None] * prior(xy) for a, prior in zip(loads, priors, strict=False)
            )
            left = model.residual[index, :, None] - model.terms.features @ weights[-1]
            left -= _paired(simulated)
            for number, (rows, near) in enumerate(tiles):
                progress((index + number / len(tiles)) / count)
                distance = distances(xy[rows], xy[rows])
                terms = Terms(*(array[None, None, rows] for array in model.terms))
                far = matern(distance / scales, 1.0) if self._has_far else None
                covariance = spatial_covariance(own, distance, far, terms, terms)[0, 0]
                whiten = whitener(covariance + np.diag(local[rows]))
                solved = whiten.T @ (whiten @ left[rows])
                for piece in slices(len(near), 2000):
                    there = nodes[near[piece]].astype("f")
                    distance = distances(there, xy[rows].astype("f"))
                    for field, (scale, smoothness), prior, load in zip(
                        fields, kinds, priors, loads, strict=False
                    ):
                        pull = (load[rows, None] * solved).astype("f")
                        told = matern(distance / float(scale), smoothness) @ pull
                        field[near[piece], index] = told + _paired(prior(there))
        return np.hstack(weights).astype("f"), [field.reshape(len(nodes), -1) for field in fields]

    def _latent(self, rows: Integers) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, and the (rows, particles, draws) about it without their local parts. Then the
        (rows, particles) variances of those: that of any sample, and that of missing readings.
        """
        terms, settings = self._model.terms_at(self._places.take(rows)), self._model.settings
        amplitude = settings.amplitude(terms.amplitude[None]).T
        draws = (terms.features.astype("f") @ self._weights).reshape(*amplitude.shape, -1)
        loads = amplitude, terms.far[:, None] * settings.unread
        for field, load in zip(self._fields, loads, strict=False):
            own = self._lattice.interpolate(field, rows).reshape(draws.shape)
            own *= load.astype("f")[:, :, None]
            draws += own
        draws += settings.trend(terms.offset[None], terms.beyond).T.astype("f")[:, :, None]
        mean = draws.mean(axis=(1, 2))
        draws -= mean[:, None, None]
        noise = settings.scatter(terms.amplitude[None]).T ** 2 + amplitude**2 * self._lost
        return mean.astype(float), draws, noise, terms.near[:, None] * settings.unread**2

    @staticmethod
    def _deviation(draws: Floats, local: Floats) -> Floats:
        return np.sqrt(np.einsum("rpd,rpd->r", draws, draws) / draws[0].size + local.mean(axis=1))

    def _standard_shape(self) -> Floats:
        """Quantiles of a new sample, in standard deviations. They differ little between places."""
        generator = np.random.default_rng(0)
        rows = np.resize(
            evenly_chosen(len(self._places), 200), 40 if len(self._places) < 40 else 200
        )
        _, draws, noise, unread = self._latent(rows)
        tail = generator.random(draws.shape) > SHARES[0]
        local = noise[:, :, None] * (1 + TAIL**2 * tail) + unread[:, :, None]
        new = draws + np.sqrt(local) * generator.normal(size=draws.shape)
        shape = np.quantile(new / self._deviation(draws, noise + unread)[:, None, None], _SHAPE)
        return (shape - shape[::-1]) / 2

    def predict(self, rows: Integers, levels: Floats) -> Prediction:
        mean, draws, noise, unread = self._latent(rows)
        deviation = self._caution * self._deviation(draws, noise + unread)[:, None]
        warp, mean = self._model.basis.warp, mean[:, None]
        # Each slice's mean, not its middle, so that the tails keep their weight.
        middles = (self._shape[1:] + self._shape[:-1]).reshape(len(SLICES), -1).mean(axis=1) / 2
        outcomes = warp.back(mean + deviation * middles)
        low, median, high = warp.back(
            mean + deviation * np.interp([ENDS[0], 0.5, ENDS[1]], _SHAPE, self._shape)
        ).T
        # Thickness must add up to the volume. For the rest, the median is the nearer on average.
        value = outcomes.mean(axis=1) if self._model.samples.quantity.is_thickness else median
        chance = 1 - np.interp((warp(levels) - mean) / deviation, self._shape, _SHAPE)
        chance = np.where(levels < warp.lower, 1.0, np.where(levels > warp.upper, 0.0, chance))
        error = np.abs(outcomes - value[:, None]).mean(axis=1)
        return Prediction(value, low, np.maximum(high, value), error, chance)

    def simulate(self, rows: Integers) -> Floats:
        generator, pieces = np.random.default_rng(0), []
        shape = len(self._model.settings.noise), 2 * self._pairs
        # The samples cannot tell real roughness from their own error, so each draw has its share.
        real = generator.random(shape)
        # What lies unseen between two lines is alike over about the gap between them.
        patches = cell_groups(self._places.xy[rows], self._model.basis.site.layout.gap)[1]
        unseen = generator.standard_normal((patches.max() + 1, *shape), dtype="f")
        for piece in slices(len(rows), 2000):
            mean, draws, noise, unread = self._latent(rows[piece])
            draws += np.sqrt(unread)[:, :, None] * unseen[patches[piece]]
            draws += np.sqrt(noise[:, :, None] * real) * generator.standard_normal(draws.shape, "f")
            latent = mean[:, None] + self._caution * draws.reshape(len(mean), -1)
            pieces.append(self._model.basis.warp.back(latent).astype("f"))
        return np.vstack(pieces)


def _paired(shocks: Floats) -> Floats:
    """Each with its opposite, so that the mean of the draws is exact."""
    return np.hstack([shocks, -shocks])
