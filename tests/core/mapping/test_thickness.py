from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

import emi_plugin as emi
from emi_plugin.interpretation.scores import nmad
from emi_plugin.mapping.gaussian_process import Inputs, _Member, _Pairs
from emi_plugin.mapping.thickness import estimate_thickness
from emi_plugin.synthetic import SyntheticSite
from support import real

WEST, SOUTH = 500_000, 5_000_000


def box(name, west, east):
    corners = [(west, 0), (east, 0), (east, 80), (west, 80), (west, 0)]
    return emi.Polygon(name, [np.add(corners, [WEST, SOUTH], dtype=float)])


def error(site, result):
    return np.abs(result.estimate.value - site.thickness(result.evidence.survey.points.xy)).mean()


def test_the_process_is_kriging_and_its_held_out_density_is_a_refit():
    from scipy import stats
    from sklearn.gaussian_process import GaussianProcessRegressor

    random = np.random.default_rng(0)
    inputs = Inputs(random.uniform(0, 50, (20, 2)), np.zeros((20, 1)), np.zeros((20, 1)))
    target, settings = random.normal(size=20), np.log([1, 1, 4, 12])
    old, new = inputs.take(slice(1, None)), inputs.take([0])
    member = _Member.fit(settings, _Pairs(old, old), target[1:], np.ones(19))
    mean, explained, leftover = member.condition(_Pairs(new, old))
    variance = 4 + 1 - (explained**2).sum() + leftover**2
    peer = GaussianProcessRegressor(4 * Matern(12, nu=1.5) + 1e6, alpha=1, optimizer=None)
    expected, deviation = peer.fit(old.xy, target[1:]).predict(new.xy, return_std=True)
    np.testing.assert_allclose([mean, variance], [expected, deviation**2 + 1], rtol=1e-4)
    whole = _Member.fit(settings, _Pairs(inputs, inputs), target, np.ones(20))
    refit = stats.t.logpdf(target[0], 18, mean, np.sqrt(member.variance * variance))
    assert whole.held_out_density()[0] == pytest.approx(refit[0])


@pytest.fixture(scope="module")
def mapped(site, passes):
    return emi.map_thickness(
        passes,
        site.probes(),
        mask=[box("", 0, 120)],
        zones=[box("<b>west</b>", 0, 60), box("east", 60, 120)],
        elevation=lambda xy: 10 + (xy[:, 0] - WEST) / 100,
        bulk_density=0.1,
        carbon_fraction=0.5,
    )


def test_the_map_recovers_the_truth(site, passes, mapped):
    assert len(mapped.points) == sum(map(len, passes))
    grid = mapped.rasters["thickness"]
    truth, values = site.thickness(grid.centres()).reshape(grid.shape), grid.bands["thickness"]
    assert np.nanmean(np.abs(values - truth)) < 0.07
    bands = mapped.rasters["conductivity"].bands
    np.testing.assert_allclose(
        [np.nanmedian(bands["ec_1"]), np.nanmedian(bands["ec_2"])], [35, 7], rtol=0.1
    )
    ground = 10 + (grid.centres()[:, 0].reshape(grid.shape) - WEST) / 100
    np.testing.assert_allclose(
        mapped.rasters["elevation"].bands["boundary_elevation"], ground - values, atol=1e-5
    )


def test_volumes(site, mapped):
    table = mapped.volumes
    east, north = np.meshgrid(np.arange(0.5, 120), np.arange(0.5, 80))
    truth = site.thickness(np.column_stack([WEST + east.ravel(), SOUTH + north.ravel()])).sum()
    assert table["area_m2"].tolist() == [9600, 4800, 4800]
    assert (
        table["volume_m3_lo"][0] < truth < table["volume_m3_hi"][0] < 1.1 * table["volume_m3_lo"][0]
    )
    assert table["volume_m3"][1:].sum() == pytest.approx(table["volume_m3"][0])
    np.testing.assert_allclose(table["carbon_t"], 0.05 * table["volume_m3"])


def test_the_report_is_self_contained_and_escapes_users_text(mapped):
    named = replace(mapped, points=replace(mapped.points, name="<script>x</script>"))
    page = emi.thickness_report(named, {"<i>": '"><img src=x>'})
    assert not any(raw in page for raw in ("<script>", "<b>west", "<i>", "<img src=x", "http"))
    assert "&lt;b&gt;west" in page and page.count('src="data:image/png') == 3
    assert page.index("Expected error") < page.index("Method used") < page.index("Data quality")


@pytest.mark.parametrize("method", ["regression", "layers", "isoconductivity", "sharp"])
def test_each_method_beats_the_mean(site, soundings, method):
    result = estimate_thickness(soundings, site.probes(), method=method)
    assert result.method == method
    assert error(site, result) < 0.7 * result.validation.scores("mean")["mae"]


@pytest.mark.parametrize(
    "kind",
    [{}, {"top": 10, "bottom": 60}, {"variation": 0.25}, {"miscalibration": 0.3}],
    ids=["conductive top", "resistive top", "varying", "miscalibrated"],
)
def test_intervals_hold_unseen_depths(kind):
    covered = []
    for seed in range(8):
        site = SyntheticSite(seed, line_spacing=10, **kind)
        survey = emi.colocate(
            [site.survey("HCP", 2), site.survey("VCP", 2)], site.probes(170), radius=8, fewest=1
        )
        depth = survey.points.fields["depth"][20:]
        _, low, high = estimate_thickness(survey, survey.points.take(slice(20))).estimate
        covered.append((depth >= low[20:]) & (depth <= high[20:]))
    assert 0.85 <= np.mean(covered) <= 0.95


def test_without_signal_the_map_falls_back_to_the_mean_and_says_so(site, soundings):
    errors, doubts = [], []
    for seed in range(8):
        depth = np.random.default_rng(seed).gamma(9, 1 / 9, 220)
        result = estimate_thickness(
            soundings, replace(site.probes(20, seed), fields={"depth": depth[:20]})
        )
        errors.append(
            [
                np.abs(guess - depth[20:]).mean()
                for guess in (result.estimate.value[::6][:200], depth[:20].mean())
            ]
        )
        doubts.append("towards the mean" in result.doubt)
    ours, plain = np.mean(errors, axis=0)
    assert ours < 1.05 * plain and sum(doubts) >= 6


def test_a_probe_that_stopped_short_is_only_a_minimum(site, soundings):
    probes = site.probes(40)
    depth = probes.fields["depth"]
    short = replace(
        probes, fields={"depth": np.minimum(depth, 1.2), "stuck": np.where(depth > 1.2, "yes", "")}
    )
    naive, aware = (
        estimate_thickness(soundings, short, minimum_field=field) for field in (None, "stuck")
    )
    assert error(site, aware) < 0.7 * error(site, naive)


@pytest.mark.parametrize(
    "depths", [np.zeros(10), np.ones(10), np.r_[np.zeros(7), 0.1, 2, 3], np.arange(5.0)]
)
def test_awkward_probes_give_a_sound_map(site, soundings, depths):
    probes = site.probes(len(depths))
    probes = replace(
        probes,
        x=probes.x.round(-2),
        y=probes.y.round(-2) - 20 * (probes.y > SOUTH + 50),
        fields={"depth": depths},
    )
    value, low, high = estimate_thickness(soundings, probes).estimate
    assert np.all((low >= 0) & (low <= value) & (value <= high) & (value < 10))


def test_unusable_probes_are_counted(site, soundings, log):
    probes = site.probes(7)
    probes.fields["depth"][:2] = np.nan, -1
    probes.x[2] += 1000
    assert estimate_thickness(soundings, probes).method == "unprobed"
    for text in (
        "1 point with 'depth' empty",
        "1 probe with a negative",
        "1 point without readings",
        "Only 4 probes",
    ):
        assert log.has(text, warning=True)
    with pytest.raises(emi.InputError, match="Check both layers' CRS"):
        estimate_thickness(soundings, replace(probes, x=probes.x - WEST))


@pytest.mark.parametrize("miscalibration", [0, 0.02])
def test_without_probes(miscalibration):
    site = SyntheticSite(2, line_spacing=10, miscalibration=miscalibration)
    result = estimate_thickness(emi.merge([site.survey("HCP", 2), site.survey("VCP", 2)]))
    truth = site.thickness(result.evidence.survey.points.xy)
    assert nmad(truth, result.estimate.value) < 22 and not result.doubt
    assert np.mean((truth >= result.estimate.low) & (truth <= result.estimate.high)) > 0.85


def test_uniform_ground_has_no_boundary_to_resolve():
    site = SyntheticSite(top=20, bottom=20, variation=0, line_spacing=20)
    result = estimate_thickness(emi.merge([site.survey("HCP", 3), site.survey("VCP", 3)]))
    assert "do not resolve a boundary" in result.doubt


def test_boxford_without_probes():
    survey = emi.read_survey(real("boxford/eca_calibration.csv"))
    survey = emi.fit_calibration(survey, emi.read_profiles(real("boxford/eri_ec.csv"))).apply(
        survey
    )
    probes = emi.read_points(real("boxford/peat-depth.dat"))
    truth = np.interp(survey.points.x, probes.x, probes.fields["depth"])
    result = emi.map_thickness(survey)
    assert nmad(truth, result.points.fields["thickness"]) <= 22
    assert "nothing has checked this map" in emi.thickness_report(result)


def test_planned_probes_cover_the_readings_and_respect_mask_and_old_probes(site, soundings):
    planned = emi.plan_probes(soundings, 10)
    truth = site.thickness(planned.xy)
    assert truth.min() < 0.6 and truth.max() > 1.8 and np.all(np.ptp(planned.xy, axis=0) > [80, 50])
    assert sorted(planned.fields["priority"]) == list(range(1, 11))
    assert np.all(emi.plan_probes(soundings, 5, mask=[box("", 0, 30)]).x < WEST + 30)
    old = site.probes(60)
    more = emi.plan_probes(soundings, 5, existing=old.take(old.x < WEST + 70))
    assert np.sum(more.x > WEST + 70) >= 4
