"""Analytic solutions and the thesis's synthetic case, for the tests and the benchmark."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc

import emi_plugin as emi
from emi_plugin.permafrost.series import Series
from emi_plugin.physics.resistivity import ResistivityModel

DAY = 86_400.0
# The default soil, worked out from the thesis's equations 5.5 and 5.6: conductivity, capacity.
THAWED = 2**0.7 * 0.56**0.3, 0.7 * 2e6 + 0.3 * 4.19e6
FROZEN = 2**0.7 * 2.18**0.3, 0.7 * 2e6 + 0.3 * 1.9228e6


def annual_wave_error():
    """The greatest error over a year, as a share of the amplitude at the surface."""
    days, depths = np.arange(366.0), np.linspace(0, 6, 121)
    phase = depths * np.sqrt(np.pi / (365 * DAY) * THAWED[1] / THAWED[0])
    exact = 15 + 10 * np.exp(-phase) * np.sin(2 * np.pi * days[:, None] / 365 - phase)
    flow = emi.simulate_heat(
        [emi.Soil()], emi.Forcing(days, exact[:, 0], exact[:, -1], depths, exact[0])
    )
    return np.abs(flow.temperature[0] - exact).max() / 10


def neumann_errors():
    """Ground at 2 °C under a surface at -10 °C, on days 30 to 90: the greatest relative error of
    the front's depth, and of temperature as a share of the 12 °C."""
    frozen, thawed = (conductivity / capacity for conductivity, capacity in (FROZEN, THAWED))
    ratio = np.sqrt(frozen / thawed)

    def balance(k):
        out = FROZEN[0] * 10 * np.exp(-(k**2)) / erf(k) / np.sqrt(np.pi * frozen)
        up = THAWED[0] * 2 * np.exp(-((k * ratio) ** 2)) / erfc(k * ratio) / np.sqrt(np.pi * thawed)
        return out - up - 0.3 * 3.34e8 * k * np.sqrt(frozen)

    k = brentq(balance, 0.01, 2)
    days, depths = np.arange(91.0), np.linspace(0, 10, 501)
    forcing = emi.Forcing(days, np.full(91, -10.0), np.full(91, 2.0), depths, np.full(501, 2.0))
    # This curve freezes all the water within a thousandth of a degree.
    flow = emi.simulate_heat([emi.Soil(alpha=1e-12, beta=3)], forcing, days=days[30:])
    root = 2 * np.sqrt(days[30:, None] * DAY)
    front = k * np.sqrt(frozen) * root
    above = -10 + 10 * erf(depths / root / np.sqrt(frozen)) / erf(k)
    below = 2 - 2 * erfc(depths / root / np.sqrt(thawed)) / erfc(k * ratio)
    ice = (1 - flow.unfrozen[0]).sum(axis=1) * 0.02 - 0.01
    temperature = np.abs(flow.temperature[0] - np.where(depths < front, above, below)).max()
    return np.abs(ice / front[:, 0] - 1).max(), temperature / 12


def image_series_error():
    """The greatest relative error over two layers, with contrasts up to a thousand either way."""
    names = (
        "wenner0.5",
        "wenner10",
        "schlumberger20_0.5",
        "A0B1M4N5",
        "A0BinfM2N3",
        "A0BinfM3Ninf",
    )
    arrays = [emi.Electrodes.from_name(name) for name in names]
    order, worst = np.arange(1, 40_000), 0.0
    for lower in (0.1, 10, 300, 1e5):
        for thickness in (0.05, 1.0, 6.0):
            images = ((lower - 100) / (lower + 100)) ** order
            found = ResistivityModel(arrays).response(
                np.array([[100, lower]]), np.array([thickness])
            )
            for (a, b, m, n), value in zip(arrays, found[0], strict=True):
                distance = np.abs([a - m, b - m, a - n, np.inf if np.isinf(b) else b - n])
                potential = 1 / distance + 2 * (
                    images / np.hypot(distance[:, None], 2 * order * thickness)
                ).sum(axis=1)
                signs = np.array([1, -1, -1, 1])
                worst = max(
                    worst, abs(value * (signs @ (1 / distance)) / (100 * signs @ potential) - 1)
                )
    return worst


def thesis_case():
    """A freezing season of 180 days over 6 m, with the default soil: borehole, resistivity, ECa.

    The data come from a finer grid and shorter steps than a calibration uses.
    """
    days = 16_000 + np.arange(181.0)
    time = days - days[0]
    top = 5 - 19 * np.sin(np.pi * time / 300) + 2 * np.sin(time / 3)
    sensors = np.append(np.arange(0, 1.51, 0.1), 6).round(1)
    depths = np.linspace(0, 6, 241)
    initial = np.interp(depths, [0, 0.9, 1.5, 6], [5, 0, -1.5, -3])
    forcing = emi.Forcing(days, top, np.full(181, -3.0), depths, initial)
    flow = emi.simulate_heat([emi.Soil()], forcing, tolerance=0.001)
    temperatures = flow.temperature[0][:, (sensors / 0.025).round().astype(int)]
    resistivity = 5 * 0.3**-1.5 * flow.unfrozen[0, ::3] ** -2.0
    bases = np.tile(depths[:-1] + 0.0125, (61, 1))
    arrays = [f"wenner{spacing}" for spacing in (0.5, 1, 2, 4)]
    apparent = ResistivityModel([emi.Electrodes.from_name(name) for name in arrays]).response(
        resistivity, np.diff(bases[0], prepend=0)
    )
    coils = emi.INSTRUMENTS["EM38-MK2"].coils(0)
    eca = emi.forward_model(
        emi.LayeredModels(emi.Points(*np.zeros((2, 61))), 1e3 / resistivity, bases), coils
    ).eca
    return (
        Series("borehole", days, tuple(map(str, sensors)), temperatures),
        Series("resistivity", days[::3], tuple(arrays), apparent),
        Series("eca", days[::3], tuple(coil.name for coil in coils), eca),
    )
