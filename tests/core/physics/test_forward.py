import libdlf
import numpy as np
import pytest
from scipy.special import iv, kv

from emi_plugin.data.coil import MU_0, Coil
from emi_plugin.data.instruments import INSTRUMENTS
from emi_plugin.physics.hankel import digital_filter
from emi_plugin.physics.linear import LinearModel
from emi_plugin.physics.maxwell import MaxwellModel
from support.forward import random_model, worst_error


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_agrees_with_empymod(instrument):
    assert worst_error(instrument, seed=len(instrument), repeats=3) < 1e-4


@pytest.mark.parametrize("conductivity", [10.0, 100.0, 3000.0])
def test_agrees_with_the_closed_forms_for_a_half_space(conductivity):
    """Wait's solutions, which also fix the signs independently of empymod."""
    g = 4 * np.sqrt(2j * np.pi * 9000 * MU_0 * conductivity / 1e3)
    expected = [
        2 / g**2 * (9 - (9 + 9 * g + 4 * g**2 + g**3) * np.exp(-g)) - 1,
        2 * (1 - 3 / g**2 + (3 + 3 * g + g**2) * np.exp(-g) / g**2) - 1,
        g**2 * (iv(1, g / 2) * kv(1, g / 2) - iv(2, g / 2) * kv(2, g / 2)),
    ]
    model = MaxwellModel([Coil(orientation, 4, 9000, 0) for orientation in ("HCP", "VCP", "PRP")])
    response = model.response(np.array([[conductivity]]), np.empty((1, 0)))[0]
    np.testing.assert_allclose(response / 1e3, expected, rtol=1e-5)


def test_an_em38_reads_less_than_the_true_conductivity():
    coil = Coil.from_name("HCP1f14600h0")
    response = MaxwellModel([coil]).response(np.array([[10.0], [100.0]]), np.empty((2, 0)))
    np.testing.assert_allclose(response.imag[:, 0] * coil.eca_per_ppt, [9.74, 91.9], rtol=6e-4)


MIXED = [*INSTRUMENTS["DUALEM-421S"].coils(0.2), *INSTRUMENTS["GEM-2"].coils(1, 18_330)]


@pytest.mark.parametrize("engine", [MaxwellModel, LinearModel])
@pytest.mark.parametrize("layers", [1, 2, 3, 7, 12])
def test_derivatives_agree_with_finite_differences(engine, layers):
    model = engine(MIXED)
    parameters = np.hstack(random_model(np.random.default_rng(layers), layers))
    response, jacobian = model.derivatives(parameters[:, :layers], parameters[:, layers:])
    up, down = (parameters * (1 + sign * 1e-4 * np.eye(2 * layers - 1)) for sign in (1, -1))
    change = model.response(up[:, :layers], up[:, layers:])
    change -= model.response(down[:, :layers], down[:, layers:])
    scale = np.abs(response[0])[:, None]
    np.testing.assert_allclose(jacobian[0] * parameters / scale, change.T / 2e-4 / scale, atol=1e-6)
    np.testing.assert_allclose(
        response, model.response(parameters[:, :layers], parameters[:, layers:]), rtol=1e-10
    )


def test_the_linear_model_is_the_limit_at_low_conductivity():
    model = np.array([[3e-5, 1e-5, 2e-5]]), np.array([[0.5, 1.0]])
    full, linear = (engine(MIXED).response(*model).imag for engine in (MaxwellModel, LinearModel))
    np.testing.assert_allclose(linear, full, rtol=1e-3)


def test_the_shipped_filter_is_the_published_one():
    np.testing.assert_array_equal(digital_filter(), libdlf.hankel.key_201_2012())
