import sys
from dataclasses import replace
from itertools import combinations

import geopandas
import numpy as np
import pytest
import rasterio
from scipy import stats

import emi_plugin as emi
from emi_plugin.command import main
from emi_plugin.mapping.inputs.covariates import terrain_covariates
from emi_plugin.synthetic import SyntheticSite
from emi_plugin.synthetic.site import ORIGIN
from support.awkward import box
from support.scoring import mapped_cells

MASK = {"mask": [box("", 0, 120)], "cell_size": 2}


@pytest.fixture(scope="module")
def alone(site):
    """From probes alone, in two zones."""
    zones = [box("west", 0, 60), box("east", 60, 120)]
    return emi.map_thickness([], site.probes(80), zones=zones, classes=(0.7, 1.5), **MASK)


def error(site, result):
    xy, bands = mapped_cells(result)
    return np.abs(bands["thickness"] - site.thickness(xy)).mean()


def test_probes_alone_give_a_map_and_a_report(site, alone):
    assert error(site, alone) < 0.12 and alone.volumes["area_m2"][0] == 9600
    assert len(alone.points) == 80 and "conductivity" not in alone.rasters
    assert "What the EMI added" not in emi.thickness_report(alone)


def test_class_areas_add_up_and_follow_the_probabilities(site, alone):
    table, (xy, bands) = alone.classes, mapped_cells(alone)
    assert table["zone"].tolist() == ["Whole map"] * 3 + ["west"] * 3 + ["east"] * 3
    assert table["lower"][:3].tolist() == [0, 0.7, 1.5] and table["upper"][2] == np.inf
    whole, west, east = table["area_m2"].reshape(3, 3)
    np.testing.assert_allclose([whole.sum(), west.sum(), east.sum()], [9600, 4800, 4800])
    np.testing.assert_allclose(west + east, whole, atol=0.003 * 9600)
    assert table["area_m2_lo"][2] < 4 * bands["over_1.5"].sum() < table["area_m2_hi"][2]
    assert np.all(bands["over_0.7"] >= bands["over_1.5"])
    true = 4 * np.bincount(np.digitize(site.thickness(xy), (0.7, 1.5)))
    assert np.all(np.abs(whole - true) < (table["area_m2_hi"] - table["area_m2_lo"])[:3])
    deep, sure = site.thickness(xy) > 0.7, np.abs(bands["over_0.7"] - 0.5) > 0.4
    assert np.mean((bands["over_0.7"] > 0.5)[sure] == deep[sure]) > 0.95


def assert_class_areas(site, surveys, probes, levels, tolerance, **options):
    mask = [box("", 0, site.width, 0, site.length)]
    result = emi.map_thickness(surveys, probes, mask=mask, cell_size=2, classes=levels, **options)
    true = 4 * np.bincount(np.digitize(site.thickness(mapped_cells(result)[0]), levels))
    np.testing.assert_allclose(result.classes["area_m2"], true, rtol=tolerance)


def test_the_examples_classes_are_within_4_percent():
    site = SyntheticSite()
    assert_class_areas(site, [site.survey("HCP"), site.survey("VCP")], site.probes(), [1], 0.04)


def test_classes_from_probes_and_a_covariate_are_within_10_percent():
    site = SyntheticSite(length=50)
    gamma = {"counts": lambda xy: 900 - 200 * site.thickness(xy)}
    assert_class_areas(site, [], site.probes(20), [0.7, 1.5], 0.1, covariates=gamma)


def test_class_polygons_are_valid_and_tile_the_map(alone):
    frame = emi.to_geodataframe(alone.class_polygons())
    assert frame["name"].tolist() == ["under 0.7 m", "0.7 to 1.5 m", "over 1.5 m"]
    assert frame.is_valid.all() and frame.union_all().area == 9600
    assert all(one.intersection(other).area == 0 for one, other in combinations(frame.geometry, 2))
    xy, bands = mapped_cells(alone)
    within = geopandas.points_from_xy(*xy.T).within(frame.geometry[1])
    np.testing.assert_array_equal(within, (bands["thickness"] >= 0.7) & (bands["thickness"] < 1.5))


def test_the_report_says_what_the_readings_added(site, passes):
    result = emi.map_thickness(passes, site.probes(20), correct=False, **MASK)
    with_readings, without = result.error_with_and_without_readings
    assert with_readings < 0.4 * without
    assert f"and {without:.2f} m without them" in emi.thickness_report(result)


def test_probes_beyond_the_survey_map_the_rest(site, passes):
    west = [survey.take(survey.points.x < ORIGIN[0] + 45) for survey in passes]
    result = emi.map_thickness(west, site.probes(80), fill_mask=True, **MASK)
    xy, bands = mapped_cells(result)
    east, truth = xy[:, 0] > ORIGIN[0] + 65, site.thickness(xy)
    assert np.abs(bands["thickness"] - truth)[east].mean() < 0.15
    assert np.mean(((bands["thickness_lo"] < truth) & (truth < bands["thickness_hi"]))[east]) > 0.85
    width, surveyed = bands["interval_width"], xy[:, 0] < ORIGIN[0] + 45
    assert width[east].mean() > width[surveyed].mean()
    # Widths depend on the ground too, so the same cells are compared with and without readings.
    _, whole = mapped_cells(emi.map_thickness(passes, site.probes(80), fill_mask=True, **MASK))
    assert width[east].mean() > 1.5 * whole["interval_width"][east].mean()


def test_a_covariate_helps_and_noise_does_no_harm(site):
    noise = {f"n{n}": lambda xy, n=n: site._field(xy, 20 + n, 10) for n in range(5)}
    useful = {"gamma": lambda xy: 900 - 200 * site.thickness(xy) + 20 * site._field(xy, 9, 10)}
    plain, noisy, helped = (
        np.mean(
            [
                error(
                    site, emi.map_thickness([], site.probes(30, n), covariates=covariates, **MASK)
                )
                for n in range(6)
            ]
        )
        for covariates in ({}, noise, noise | useful)
    )
    assert noisy < 1.05 * plain and helped < 0.7 * plain


def test_the_distance_from_a_mires_edge_helps(site):
    def depth(xy):
        east, north = (xy - ORIGIN).T
        return 0.3 * np.sqrt(np.min([east, 120 - east, north, 80 - north], axis=0).clip(min=0))

    probes = replace(site.probes(20), fields={"depth": depth(site.probes(20).xy).round(1)})
    xy, bands = mapped_cells(emi.map_thickness([], probes, **MASK))
    assert np.abs(bands["thickness"] - depth(xy)).mean() < 0.05


def test_slope_and_relative_height_of_a_known_surface():
    terrain = terrain_covariates(
        lambda xy: 0.3 * xy[:, 0] + 0.4 * xy[:, 1] + (xy**2).sum(axis=1) / 900, 1
    )
    found = {name: sample(np.zeros((1, 2)))[0] for name, sample in terrain.items()}
    assert found == pytest.approx({"elevation": 0, "slope": 0.5, "relative height": -1})


def test_doubt_about_carbon_widens_its_interval(site):
    def stock(**options):
        table = emi.map_thickness([], site.probes(200), classes=(), **options, **MASK).volumes
        return (
            np.array([table[f"carbon_t{end}"][0] for end in ("", "_lo", "_hi")])
            / table["volume_m3"][0]
        )

    given = stock(
        bulk_density=0.1, carbon_fraction=0.5, bulk_density_sd=0.02, carbon_fraction_sd=0.05
    )
    generator = np.random.default_rng(0)
    draws = generator.normal(0.1, 0.02, 100_000) * generator.normal(0.5, 0.05, 100_000)
    np.testing.assert_allclose(given, [0.05, *np.percentile(draws, [5, 95])], rtol=0.06)
    density, carbon = generator.uniform(0.05, 0.2, 12), generator.uniform(0.4, 0.55, 12)
    cores = site.probes(12).adding({"rho": density, "c": carbon})
    found = stock(bulk_density="rho", carbon_fraction="c", cores=cores)
    mean = np.mean(density * carbon)
    expected = stats.t.interval(0.9, 11, mean, stats.sem(density * carbon))
    np.testing.assert_allclose(found, [mean, *expected], rtol=0.04)


def clay(site, points, noise):
    """A percentage that reaches both its limits."""
    scatter = np.random.default_rng(0).normal(0, noise, len(points))
    return (110 * (site.thickness(points.xy) - 0.6) + scatter).clip(0, 100)


def test_a_property_keeps_within_both_limits(site, passes):
    samples = site.probes(40).adding({"clay": clay(site, site.probes(40), 5)})
    result = emi.map_property(passes, samples, "clay", limits=(0, 100), unit="<b>", classes=[30])
    value, low, high = (result.points.fields[f"value{end}"] for end in ("", "_lo", "_hi"))
    assert np.all((low >= 0) & (low <= value) & (value <= high) & (high <= 100))
    new = clay(site, result.points, 5)
    assert np.abs(value - new).mean() < 5 and np.mean((low <= new) & (new <= high)) > 0.87
    assert value.min() == 0 and value.max() == 100
    page = emi.property_report(result)
    assert "under 30 &lt;b&gt;" in page and "Mean clay" in page


@pytest.mark.parametrize("level", [-5, 2000])
def test_a_property_without_limits_may_lie_far_from_zero(site, level):
    samples = site.probes(60).adding({"head": site.probes(60).fields["depth"] + level})
    result = emi.map_property([], samples, "head", **MASK)
    xy, bands = mapped_cells(result)
    assert np.abs(bands["value"] - site.thickness(xy) - level).mean() < 0.15
    assert result.expected_error < 0.2


def test_a_small_bog_among_probes_that_found_nothing(site):
    probes = site.probes(80)
    near = np.hypot(*(probes.xy - ORIGIN - [60, 40]).T)
    probes = replace(probes, fields={"depth": (2 - near / 9).clip(min=0)})
    result = emi.map_thickness([], probes, **MASK)
    assert np.mean(probes.fields["depth"] == 0) > 0.86
    assert not any(finding.kind == "suspect probe" for finding in result.findings)
    cone = np.pi * 18**2 * 2 / 3
    assert result.volumes["volume_m3_lo"][0] < cone < result.volumes["volume_m3_hi"][0] < 3 * cone


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": (1, 0.5)}, "must rise"),
        ({"classes": (0, 1)}, "between the limits"),
        ({"fill_mask": True}, "To fill the mask, give one"),
        ({"terrain": True}, "give the ground's elevation"),
        (
            {"covariates": {"g": lambda xy: np.where(xy[:, 0] < 500_060, 1, np.nan)}},
            "'g' does not cover",
        ),
        ({"bulk_density": "rho", "carbon_fraction": 0.5}, "give the cores"),
        ({"bulk_density": 0.1, "carbon_fraction": 50}, "carbon fraction is 50"),
        ({"method": "sharp"}, "too few probes or channels"),
    ],
)
def test_bad_settings_are_refused(site, options, message):
    with pytest.raises(emi.InputError, match=message):
        emi.map_thickness([], site.probes(), **options)


def test_bad_samples_and_missing_packages_are_refused(site, alone, monkeypatch):
    samples = site.probes(6).adding({"clay": np.array([5.0, 7, 120, 9, 3, 4])})
    with pytest.raises(
        emi.InputError, match=r"outside its limits, 0 to 100, at sample row 3 \(120"
    ):
        emi.map_property([], samples, "clay", limits=(0, 100))
    with pytest.raises(emi.InputError, match="only 4 usable samples"):
        emi.map_property([], samples.take(slice(4)), "clay")
    with pytest.raises(emi.InputError, match="at least one survey, or some probes"):
        emi.map_thickness([])
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(emi.InputError, match="package scikit-learn"):
        emi.map_property([], samples, "clay", method="forest")
    with pytest.raises(emi.InputError, match="package shapely"):
        alone.class_polygons()


def test_the_command_maps_several_fields_with_gaps_of_their_own(site, tmp_path):
    probes = site.probes(50)
    deep = np.where(probes.x < ORIGIN[0] + 70, 2 * probes.fields["depth"], np.nan)
    emi.to_geodataframe(probes.adding({"deep": deep})).to_file(tmp_path / "s.gpkg")
    fields = "--property", "depth", "--property", "deep", "--lower", "0", "--classes", "1"
    assert main(["--probes", str(tmp_path / "s.gpkg"), *fields, "-o", str(tmp_path)]) == 0
    with rasterio.open(tmp_path / "value.tif") as raster:
        assert raster.descriptions == ("depth_value", "deep_value")
        top, below = raster.read(masked=True)
    assert np.ma.median(below / top) == pytest.approx(2, rel=0.05) and below.count() < top.count()
    assert (
        geopandas.read_file(tmp_path / "classes.gpkg")["property"].tolist()
        == ["depth"] * 2 + ["deep"] * 2
    )
    assert (tmp_path / "report.html").read_text().count("Expected error") == 2
