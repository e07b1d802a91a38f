"""Sites whose probes miss some sort of ground, or misjudge it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emi_plugin import plan_probes
from emi_plugin.data.polygon import Polygon
from emi_plugin.spatial.lines import vertex_distances
from emi_plugin.synthetic.site import ORIGIN, SyntheticSite
from support.awkward import Case, box
from support.radar import radar_lines

CENTRE = np.array([60.0, 40.0])


@dataclass(frozen=True)
class Holding(SyntheticSite):
    """Peat covers about half of it, in one or two patches."""

    def thickness(self, xy):
        luck = self._field(xy, 7, 30)
        everywhere = ORIGIN + np.mgrid[0:120:4, 0:80:4].reshape(2, -1).T
        inland = 4 * (luck - np.median(self._field(everywhere, 7, 30)))
        return 1.2 * np.exp(0.2 * self._field(xy, 0, 12)) * inland.clip(0, 1)


@dataclass(frozen=True)
class Ridged(SyntheticSite):
    """Ridges in the base run from west to east, 27 m apart."""

    def thickness(self, xy):
        waves = np.cos(2 * np.pi * ((xy[:, 1] - ORIGIN[1]) / (80 / 3) + self.seed / 7.3))
        return (1.3 + 0.5 * waves) * np.exp(0.06 * self._field(xy, 0, 25))


@dataclass(frozen=True)
class Basin(SyntheticSite):
    """An oval bowl, whose floor is flat or pointed."""

    def thickness(self, xy):
        radius = np.hypot(*((xy - ORIGIN - CENTRE) / CENTRE).T).clip(max=1)
        return (0.3 + 2 * (1 - radius ** (1 + self.seed % 6))) * np.exp(
            0.1 * self._field(xy, 0, 12)
        )


@dataclass(frozen=True)
class CutOver(SyntheticSite):
    """A raised bog, from which eight pits of 30 by 12 m were dug down to 0.3 m."""

    def in_a_pit(self, xy):
        middles = ORIGIN + np.random.default_rng([self.seed, 8]).uniform(0, 2 * CENTRE, (8, 2))
        return (np.abs(xy[:, None] - middles) < (15, 6)).all(axis=2).any(axis=1)

    def thickness(self, xy):
        return np.where(self.in_a_pit(xy), 0.3, 2 * np.exp(0.2 * self._field(xy, 0, 25)))


@dataclass(frozen=True)
class Flushed(SyntheticSite):
    """Rich groundwater seeps in from the east, where the peat conducts half as well again."""

    def models(self, points):
        models = super().models(points)
        flush = ((points.x - ORIGIN[0] - 70) / 30).clip(0, 1)
        return replace(
            models, conductivity=models.conductivity * np.c_[1 + flush / 2, 1 + 0 * flush]
        )


def alone(site):
    return Case(site, [], site.probes())


def surveyed(case):
    return replace(case, surveys=[case.site.survey(name, 1.5) for name in ("HCP", "VCP")])


def on_a_grid(case):
    east, north = case.generator.uniform(0, 18, 2)
    return case.probed_at(np.mgrid[east:120:18, north:80:18].reshape(2, -1).T)


def as_planned(case):
    survey = case.surveys[0] if case.surveys else None
    plan = plan_probes(survey, 30, mask=case.options["mask"], crs=case.probes.crs)
    return case.probed_at(plan.xy - ORIGIN)


def with_structures(case, spacing=12):
    """A whole grid; and, as for a wind farm, nine probes at each of five bases, and threes along
    the track that joins them.
    """
    generator = case.generator
    east, north = generator.uniform(0.2, 0.8, 2) * spacing
    bases = generator.uniform(10, 2 * CENTRE - 10, (5, 2))
    bases = bases[np.argsort(bases[:, 0])]
    along = vertex_distances(bases)
    track = np.c_[tuple(np.interp(np.arange(3, along[-1], 6), along, axis) for axis in bases.T)]
    square = 1.2 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
    parts = np.mgrid[east:120:spacing, north:80:spacing].T, bases[:, None] + square
    parts += (track[:, None] + square[3:6],)
    return case.probed_at(np.vstack([part.reshape(-1, 2) for part in parts]))


def with_a_second_visit(case):
    plan = plan_probes(None, 10, existing=case.probes, mask=case.options["mask"])
    return case.probed_at(np.vstack([case.probes.xy, plan.xy]) - ORIGIN)


def only_where(case, allowed, count=30):
    """Random probes, at those offsets from the corner that are `allowed`."""
    offsets = case.generator.uniform(0, 2 * CENTRE, (100 * count, 2))
    return case.probed_at(offsets[allowed(offsets)][:count])


def where_promised(seed):
    case = alone(Holding(seed))
    return only_where(case, lambda offsets: case.site.thickness(ORIGIN + offsets) > 0.3)


def along_ridges(seed):
    lines = [(east, 80 * (n + 0.5) / 3) for n in range(3) for east in np.linspace(4, 116, 10)]
    case = alone(Ridged(seed))
    return case.probed_at(lines + case.generator.normal(0, 0.7, (30, 2)))


def round_the_rim(seed):
    angles = np.linspace(0, 2 * np.pi, 60)
    oval = Polygon("basin", [ORIGIN + CENTRE * (1 + np.c_[np.cos(angles), np.sin(angles)])])

    def on_the_rim(offsets):
        return np.abs(np.hypot(*(offsets / CENTRE - 1).T) - 0.85) < 0.13

    return only_where(alone(Basin(seed)), on_the_rim).having(mask=[oval])


def after_rain(seed, probed=lambda offsets: offsets[:, 1] < 40):
    """The northern half is walked later, when the peat conducts better. No line is shared."""
    case, surveys = Case.of(seed), []
    for day, site in enumerate((case.site, replace(case.site, top=40.0))):
        for survey in (site.survey(name, 1.5) for name in ("HCP", "VCP")):
            north = survey.points.y - ORIGIN[1]
            half = survey.take(north > 44 if day else north < 41)
            name = f"{half.name}, day {day + 1}"
            surveys.append(replace(half, points=replace(half.points, name=name)))
    return only_where(replace(case, surveys=surveys), probed)


def on_buried_wood(case):
    depth, generator = case.probes.numbers("depth"), case.generator
    stops = generator.permutation(len(depth)) < len(depth) / 6
    return case.with_depths((depth * generator.uniform(0.3, 0.85, len(depth)) ** stops).round(2))


def beside_a_track(seed):
    """Probes keep within 20 m of a straight track, which crosses the site at any angle."""
    across = np.array([np.sin(seed), np.cos(seed)])
    return only_where(
        alone(Basin(seed)), lambda offsets: np.abs((offsets - CENTRE) @ across - 15) < 20
    )


def too_wet_to_walk(seed):
    """Nobody goes where the channel is over a metre deep."""
    case = alone(SyntheticSite(seed))
    return only_where(case, lambda offsets: case.site.thickness(ORIGIN + offsets) < 1)


def one_field_locked(seed):
    """The mask has three fields, and one of them was never entered."""
    fields = [box(f"field {n}", 41 * n, 41 * n + 38) for n in range(3)]
    case = only_where(
        alone(SyntheticSite(seed)),
        lambda offsets: (offsets[:, 0] // 41 != seed % 3) & (offsets[:, 0] % 41 < 38),
    )
    return case.having(mask=fields)


def only_in_the_channel(seed):
    case = alone(SyntheticSite(seed))
    return only_where(case, lambda offsets: case.site.thickness(ORIGIN + offsets) > 0.9)


def chasing_the_deep(seed):
    """After twelve random probes, each other goes some 8 m from one of the deepest three."""
    site = SyntheticSite(seed)
    case, generator = alone(site), np.random.default_rng([seed, 9])
    offsets = generator.uniform(0, 2 * CENTRE, (12, 2))
    for _ in range(18):
        deep = offsets[np.argsort(site.thickness(ORIGIN + offsets))[-generator.integers(1, 4)]]
        offsets = np.vstack([offsets, generator.normal(deep, 8).clip(0, 2 * CENTRE)])
    return case.probed_at(offsets)


def between_flooded_pits(seed):
    case = alone(CutOver(seed))
    return only_where(case, lambda offsets: ~case.site.in_a_pit(ORIGIN + offsets))


def near_the_gate(seed):
    """All was surveyed, but the probes keep within 80 m of a gate in the western fence."""
    case = surveyed(alone(Flushed(seed)))
    gate = 0, case.generator.uniform(0, 80)
    return only_where(case, lambda offsets: np.hypot(*(offsets - gate).T) < 80)


@dataclass(frozen=True)
class Hollows(SyntheticSite):
    """Twenty-four bowls, 20 m apart and 18 m across."""

    def thickness(self, xy):
        radius = np.hypot(*((xy - ORIGIN) % 20 - 10).T) / 9
        return 2 * (1 - radius**2).clip(min=0) * np.exp(0.2 * self._field(xy, 0, 25))


def amid_each_mire(seed):
    middles, angles = np.mgrid[10:120:20, 10:80:20].reshape(2, -1).T, np.linspace(0, 2 * np.pi, 30)
    ring = ORIGIN + 9 * np.c_[np.cos(angles), np.sin(angles)]
    case = alone(Hollows(seed))
    case = case.probed_at(case.generator.normal(middles.repeat(2, axis=0), 2))
    return case.having(mask=[Polygon(f"mire {n}", [ring + xy]) for n, xy in enumerate(middles)])


def with_a_worn_rod(seed):
    """It goes in from 0.9 to 1 times the depth that 40% of 60 probes exceed; none is marked."""
    site = SyntheticSite(seed)
    case = Case(site, [], site.probes(60))
    depth = case.probes.numbers("depth")
    rod = np.percentile(depth, 60) * case.generator.uniform(0.9, 1, len(depth))
    return case.with_depths(np.minimum(depth, rod).round(2))


def wet_and_unsurveyed(seed):
    """Neither the survey nor the probes go where the channel is over a metre deep."""
    case = surveyed(too_wet_to_walk(seed))
    surveys = [one.take(case.site.thickness(one.points.xy) < 1) for one in case.surveys]
    return replace(case, surveys=surveys).having(fill_mask=True)


def picked_only(seed, kept):
    """Radar picks are `kept` by their rank in depth, from 0 to 1, and so are the probes' places."""
    case = alone(SyntheticSite(seed))
    picks = radar_lines(case.site, scale=1.0)
    depth = case.site.thickness(picks.xy)
    picks = picks.take(kept(np.argsort(np.argsort(depth)) / len(depth)))
    places = case.generator.permutation(picks.xy)[:12]
    return case.probed_at(places - ORIGIN).having(radar=picks)


_PART, _UNLIKE = "keep to (part|the rim|the middle)", "unlike those at any probe"
# By name: from a seed to a site of that kind; and words of the warning that names its cause.
UNFAIR = {
    "probes alone": (lambda seed: alone(SyntheticSite(seed)), None),
    "grid alone": (lambda seed: on_a_grid(alone(SyntheticSite(seed))), None),
    "planned alone": (lambda seed: as_planned(alone(SyntheticSite(seed))), None),
    "with a survey": (Case.of, None),
    "grid with a survey": (lambda seed: on_a_grid(Case.of(seed)), None),
    "planned with a survey": (lambda seed: as_planned(Case.of(seed)), None),
    "where promised": (where_promised, "where peat was expected|avoid the shallowest"),
    "along ridges": (along_ridges, "on a few lines"),
    "round the rim": (round_the_rim, "keep to the rim"),
    "after rain": (after_rain, "no line in common"),
    "buried wood": (lambda seed: on_buried_wood(Case.of(seed)), "rods stop short"),
    "beside a track": (beside_a_track, _PART),
    "one field locked": (one_field_locked, _PART),
    "too wet to walk": (too_wet_to_walk, _PART),
    "only in the channel": (only_in_the_channel, _PART),
    "too wet, with a survey": (lambda seed: surveyed(too_wet_to_walk(seed)), _UNLIKE),
    "the channel, with a survey": (lambda seed: surveyed(only_in_the_channel(seed)), _UNLIKE),
    # These three had no part in the design.
    "chasing the deep": (chasing_the_deep, _PART),
    "flooded pits": (between_flooded_pits, _PART),
    "near the gate": (near_the_gate, f"{_PART}|far from any probe"),
    # These are as fair as the first six.
    "grid and structures": (lambda seed: with_structures(alone(SyntheticSite(seed))), None),
    "second visit": (lambda seed: with_a_second_visit(on_a_grid(alone(SyntheticSite(seed)))), None),
}
# The checks that name these causes were designed on sites of the same kinds.
UNSEEN_GROUND = {
    "amid each mire": (amid_each_mire, "keep to the middle"),
    "a worn rod": (with_a_worn_rod, "a rod was too short"),
    "wet and unsurveyed": (wet_and_unsurveyed, "from any reading.*too low"),
    "deep picks lost": (partial(picked_only, kept=lambda rank: rank < 0.7), "lost in deep"),
    "thin picks lost": (partial(picked_only, kept=lambda rank: rank > 0.3), "lost in thin"),
    "all picks": (partial(picked_only, kept=lambda rank: rank >= 0), None),
}
