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
# A rod errs by no more than about so many m, and as much again for each m of depth.
_ROD_ERROR = 0.05
_SHAPE = np.linspace(0, 1, 401)


class ModelSurface:
    """The model at some places. `caution` widens every draw about the mean by that factor."""

    def __init__(self, model: Model, places: Places, progress: Progress, caution: float = 1.0):
        self._model, self._places, self._caution = model, places, caution
        settings = model.settings
        self._pairs = _DRAWS // (2 * len(settings.noise))
        self._centre = model.samples.points.xy.mean(axis=0)
        # Several nodes to a sample and, as far as that is cheap, to the field's scale.
        fine = min(int(model.basis.site.area / (np.median(settings.scale) / 3) ** 2), 30_000)
        self._lattice = Lattice(places.xy, max(2000, 10 * len(model.samples), fine))
        self._has_far = bool(model.terms.far.any() or (places.unknown > 0.3).any())
        weights, fields = self._draw(progress)
        # A draw is a sum of terms, each a number by place times a weight or a field by draw.
        unit, each = np.eye(2)[:, None], 2 * self._pairs
        trend = settings.trend(unit[0], unit[1]).T.repeat(each, axis=1)
        self._weights = np.vstack([weights, trend]).astype("f")
        sizes = [settings.field, settings.field * settings.unevenness[:, 0], settings.unread]
        self._fields = [
            field * size.repeat(each).astype("f")
            for field, size in zip([fields[0], *fields], sizes, strict=False)
        ]
        self._moments = self._moments_at_nodes()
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
        return np.hstack(weights), [field.reshape(len(nodes), -1) for field in fields]

    def _moments_at_nodes(self) -> Floats:
        """Each field's mean, and its covariance with the weights and with each field."""
        count, columns = self._weights.shape[1], []
        weights = self._weights - self._weights.mean(axis=1, keepdims=True)
        means = [field.mean(axis=1) for field in self._fields]
        for field, mean in zip(self._fields, means, strict=True):
            columns += [mean[:, None], 2 * field @ weights.T / count]
            for other, its in zip(self._fields, means, strict=True):
                columns.append((np.einsum("nd,nd->n", field, other) / count - mean * its)[:, None])
        return np.hstack(columns)

    def _terms(self, rows: Integers) -> tuple[Terms, Floats, Floats]:
        """With what multiplies the weights, and the fields, at each place."""
        terms = self._model.terms_at(self._places.take(rows))
        loads = np.column_stack([np.ones(len(rows)), terms.amplitude - 1, terms.far])
        features = np.column_stack([terms.features, terms.offset, terms.beyond])
        return terms, features, loads[:, : len(self._fields)]

    def _latent(self, rows: Integers) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, and the (rows, particles, draws) about it without their local parts. Then the
        (rows, particles) variances of those: that of any sample, and that of missing readings.
        """
        (terms, features, loads), settings = self._terms(rows), self._model.settings
        draws = features.astype("f") @ self._weights
        for field, load in zip(self._fields, loads.astype("f").T, strict=True):
            draws += load[:, None] * self._lattice.interpolate(field, rows)
        mean = draws.mean(axis=1, dtype=float)
        draws = (draws - mean[:, None].astype("f")).reshape(len(rows), len(settings.noise), -1)
        # Interpolating between nodes loses a little of the field's variance.
        side, diagonal = (
            matern(length * self._lattice.spacing / settings.scale, settings.smoothness)
            for length in (1, np.sqrt(2))
        )
        lost = settings.amplitude(terms.amplitude[None]).T ** 2 * (3 - 2 * side - diagonal) / 6
        noise = settings.scatter(terms.amplitude[None]).T ** 2 + lost
        return mean, draws, noise, terms.near[:, None] * settings.unread**2

    def _mean_and_deviation(self, rows: Integers) -> tuple[Floats, Floats]:
        """Of the draws with their noise. Far cheaper from their moments than from themselves."""
        (terms, features, loads), settings = self._terms(rows), self._model.settings
        moments = self._lattice.interpolate(self._moments, rows).reshape(*loads.shape, -1)
        combined = np.einsum("rf,rfm->rm", loads.astype("f"), moments)
        mean = features @ self._weights.mean(axis=1, dtype=float) + combined[:, 0]
        variance = np.einsum("rm,rm->r", np.hstack([features, loads]), combined[:, 1:])
        variance += np.einsum("rw,rw->r", features @ np.cov(self._weights, bias=True), features)
        level, rise = settings.noise, settings.noise * settings.unevenness[:, 1]
        noise = np.polyval([rise @ rise, 2 * rise @ level, level @ level], terms.amplitude - 1)
        local = (noise + terms.near * (settings.unread @ settings.unread)) / len(level)
        return mean, np.sqrt(variance.clip(min=0) + local)

    def _standard_shape(self) -> Floats:
        """Quantiles of a new sample, in standard deviations. They differ little between places."""
        generator, count = np.random.default_rng(0), len(self._places)
        _, draws, noise, unread = self._latent(
            np.resize(evenly_chosen(count, 200), np.clip(count, 30, 200))
        )
        deviation = np.sqrt((draws**2).mean(axis=(1, 2)) + (noise + unread).mean(axis=1))
        tail = generator.random(draws.shape) > SHARES[0]
        local = noise[:, :, None] * (1 + TAIL**2 * tail) + unread[:, :, None]
        new = (draws + np.sqrt(local) * generator.normal(size=draws.shape)) / deviation[
            :, None, None
        ]
        shape = np.sort(new, axis=None)[(_SHAPE * (new.size - 1)).astype(int)]
        return (shape - shape[::-1]) / 2

    def predict(self, rows: Integers, levels: Floats) -> Prediction:
        mean, deviation = self._mean_and_deviation(rows)
        deviation = self._caution * deviation[:, None]
        warp, mean = self._model.basis.warp, mean[:, None]
        # Each slice's mean, not its middle, so that the tails keep their weight.
        middles = (self._shape[1:] + self._shape[:-1]).reshape(len(SLICES), -1).mean(axis=1) / 2
        outcomes = warp.back(mean + deviation * middles)
        low, median, high = warp.back(
            mean + deviation * np.interp([ENDS[0], 0.5, ENDS[1]], _SHAPE, self._shape)
        ).T
        # Thickness must add up to the volume. For the rest, the median is the nearer on average.
        value = outcomes.mean(axis=1) if self._model.samples.quantity.is_thickness else median
        below = np.interp((warp(levels) - mean) / deviation, self._shape, _SHAPE)
        chance = np.where(levels < warp.lower, 1.0, np.where(levels > warp.upper, 0.0, 1.0 - below))
        error = np.abs(outcomes - value[:, None]).mean(axis=1)
        return Prediction(value, low, np.maximum(high, value), error, chance)

    def simulate(self, rows: Integers) -> Floats:
        generator, pieces = np.random.default_rng(0), []
        shape = len(self._model.settings.noise), 2 * self._pairs
        # The samples cannot tell real roughness from their own error, so each draw has its share.
        shares, warp = generator.random(shape), self._model.basis.warp
        # What lies unseen between two lines is alike over about the gap between them.
        patches = cell_groups(self._places.xy[rows], self._model.basis.site.layout.gap)[1]
        unseen = generator.standard_normal((patches.max() + 1, *shape), dtype="f")
        for piece in slices(len(rows), 2000):
            mean, draws, noise, unread = self._latent(rows[piece])
            draws += np.sqrt(unread)[:, :, None] * unseen[patches[piece]]
            usual, most = warp.back(mean), noise
            if self._model.samples.quantity.is_thickness:
                most = np.minimum(
                    noise, ((_ROD_ERROR * (1 + usual) * warp.slope(usual)) ** 2)[:, None]
                )
            real = noise[:, :, None] - most[:, :, None] * (1 - shares)
            draws += np.sqrt(real.clip(min=0)) * generator.standard_normal(draws.shape, "f")
            # The samples' errors are unbiased, so leaving them out must not move the mean.
            omitted = noise[:, :, None] * (1 + SHARES[1] * TAIL**2) - real
            draws += omitted * (warp.bend(usual) / 2)[:, None, None]
            latent = mean[:, None] + self._caution * draws.reshape(len(mean), -1)
            pieces.append(warp.back(latent).astype("f"))
        return np.vstack(pieces)


def _paired(shocks: Floats) -> Floats:
    """Each with its opposite, so that the mean of the draws is exact."""
    return np.hstack([shocks, -shocks])
