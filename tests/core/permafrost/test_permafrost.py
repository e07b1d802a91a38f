from dataclasses import replace

import numpy as np
import pytest

import emi_plugin as emi
from emi_plugin.permafrost.ground import with_fitted_curves
from emi_plugin.permafrost.series import Series
from support import real
from support.permafrost import annual_wave_error, image_series_error, neumann_errors, thesis_case

TRUTH = {
    "alpha": 0.21,
    "beta": 0.6,
    "porosity": 0.3,
    "grain_conductivity": 2,
    "grain_capacity": 2e6,
}
YEAR = Series(
    "surface",
    np.arange(366.0),
    ("0",),
    -3 - 14 * np.cos(2 * np.pi * np.arange(366.0)[:, None] / 365),
)


def test_the_damped_annual_wave():
    assert annual_wave_error() < 0.01


def test_neumanns_freezing_front():
    assert max(neumann_errors()) < 0.01


def test_the_two_layer_image_series():
    assert image_series_error() < 1e-4


def test_energy_is_conserved_by_each_soil_of_a_batch():
    depths = np.linspace(0, 3, 61)
    forcing = emi.Forcing(
        YEAR.days, YEAR.values[:, 0], np.full(366, -2.0), depths, np.full(61, -2.0)
    )
    soils = [emi.Soil(), emi.Soil(alpha=0.1, beta=0.05, porosity=0.8), emi.Soil(thaw_alpha=0.1)]
    flow = emi.simulate_heat(soils, forcing)
    np.testing.assert_allclose(
        flow.inflow, flow.stored, rtol=0, atol=1e-9 * np.abs(flow.stored).max()
    )
    alone = emi.simulate_heat(soils[:1], forcing)
    assert np.abs(alone.temperature[0] - flow.temperature[0]).mean() < 0.005
    # The heat content again, from equation 5.1 and the reported temperatures alone.
    grid = np.linspace(-30, 30, 600_001)
    share = np.minimum(0.21 * np.maximum(-1e-4 - grid, 1e-9) ** -0.6, 1)
    heat = (
        np.cumsum(1.4e6 + 0.3 * (4.19e6 * share + 1.9228e6 * (1 - share))) * 1e-4 + 1.002e8 * share
    )
    content = np.interp(alone.temperature[0, :, 1:-1], grid, heat).sum(axis=1) * 0.05
    np.testing.assert_allclose(
        content - content[0], alone.inflow[0], rtol=0, atol=1e-3 * np.ptp(content)
    )


def test_hysteresis_follows_both_curves_and_they_can_be_fitted_back():
    soil = emi.Soil(alpha=0.5, beta=0.4, thaw_alpha=0.3, thaw_beta=0.3)
    state = emi.simulate_ground(YEAR, soil, depth=3)
    temperature, water = state.temperature[:, 4], state.water[:, 4]
    for season, (alpha, beta) in ((slice(300, 350), (0.5, 0.4)), (slice(80, 100), (0.3, 0.3))):
        np.testing.assert_allclose(
            water[season], 0.3 * alpha * (-temperature[season]) ** -beta, rtol=0.002
        )
    cold = np.r_[np.linspace(-1, -9, 9), np.linspace(-8, -1, 8)]
    share = np.r_[0.5 * (-cold[:9]) ** -0.4, 0.3 * (-cold[9:]) ** -0.3]
    fitted = with_fitted_curves(
        emi.Soil(), Series("", np.arange(17.0), ("temperature", "water"), np.c_[cold, 0.3 * share])
    )
    np.testing.assert_allclose(
        [*fitted.curve(False), *fitted.curve(True)], [0.5, 0.4, 0.3, 0.3], rtol=1e-3
    )


def test_mixing_rules():
    half = np.array(0.5)
    assert emi.Soil().resistivity(half) == pytest.approx(5 * 0.3**-1.5 * 4)
    assert emi.Soil(mixing="geometric").resistivity(half) == pytest.approx(
        100**0.7 * 5**0.15 * 1e5**0.15
    )


def test_thaw_depth_and_readings():
    coil = emi.Coil("HCP", 1, 14_500, 0)
    state = emi.simulate_ground(
        YEAR, emi.Soil(), coils=[coil], arrays=[emi.Electrodes.from_name("wenner1")]
    )
    thaw, eca, resistivity = state.daily.values.T
    stefan = np.sqrt(2 * 2**0.7 * 0.56**0.3 * YEAR.values.clip(min=0).sum() * 86_400 / 1.002e8)
    assert thaw[0] == 0 and 0.65 * stefan < thaw.max() < stefan
    assert resistivity[0] > 20 * resistivity[220]
    profile = emi.LayeredModels(
        emi.Points([0], [0]), state.conductivity[[220]], state.depths[None, :-1] + 0.025
    )
    assert eca[220] == pytest.approx(
        emi.forward_model(profile, [coil], engine="empymod").eca[0, 0], rel=1e-3
    )


@pytest.fixture(scope="module")
def case():
    return thesis_case()


def recovered(experiment, names, factor):
    start = emi.Soil(**{name: TRUTH[name] * factor for name in names})
    soil = emi.calibrate_thermal(experiment, start, free=names, starts=1).soil
    return [getattr(soil, name) / TRUTH[name] for name in names]


@pytest.mark.parametrize("factor", [0.5, 1.5])
@pytest.mark.parametrize("name", TRUTH)
def test_each_parameter_alone(case, name, factor):
    assert recovered(emi.Experiment.of(case[0]), [name], factor) == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_four_parameters_together(case, factor):
    assert recovered(emi.Experiment.of(case[0]), list(TRUTH)[:4], factor) == pytest.approx(
        [1] * 4, abs=0.15
    )


@pytest.mark.parametrize("kind", ["resistivity", "eca"])
def test_porosity_from_the_surface_alone_despite_bad_readings(case, kind, log):
    series = case[1 if kind == "resistivity" else 2]
    values = series.values.copy()
    values[[5, 20, 40], 1] *= [np.nan, -1, 30]
    experiment = emi.Experiment.of(
        case[0], fit_temperatures=False, **{kind: replace(series, values=values)}
    )
    assert log.has("1 skipped, 1 at or below zero and 1 outlying")
    assert recovered(experiment, ["porosity"], 1.5) == pytest.approx([1], abs=0.01)


def test_schilthorn_validates_and_the_report_admits_non_uniqueness():
    series = emi.read_series(real("permafrost/SCH_5198.csv"))
    winter, following = (
        emi.Experiment.of(series, f"{y}-09-01", f"{y + 1}-02-28", max_depth=5) for y in (2012, 2013)
    )
    result = emi.calibrate_thermal(winter, emi.Soil(), scheme="4+1", starts=3, validation=following)
    assert result.validation.rmse["temperature"] < 0.55
    assert result.fit.rmse["temperature"] < result.fit.without_latent_heat["temperature"]
    low, high = result.spread("grain_conductivity")
    assert high > 1.5 * low and "The data do not fix" in emi.thermal_report(result)


def logger(tmp_path, missing):
    rows = [f"{day:02}.03.2020;12:00;{day},5;-1;-2\n" for day in range(1, 29) if day not in missing]
    (tmp_path / "log.csv").write_text("Logger 7\n\nDate;Time;T_10cm;T_50cm;1,5 m\n" + "".join(rows))
    return emi.read_series(tmp_path / "log.csv")


def test_short_gaps_are_filled_and_long_ones_refused(tmp_path, log):
    experiment = emi.Experiment.of(logger(tmp_path, (4, 5)))
    assert experiment.sensors.tolist() == [0.1, 0.5, 1.5] and experiment.forcing.top[
        :2
    ].tolist() == [1.5, 2.5]
    assert log.has("2 missing values in 1 gap")
    with pytest.raises(emi.InputError, match="from 2020-03-10 to 2020-03-19"):
        emi.Experiment.of(logger(tmp_path, range(10, 20)))
