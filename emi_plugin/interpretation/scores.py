"""How far predictions are from measurements."""

import numpy as np

from ..support.arrays import Floats


def least_divisor(measured: Floats) -> float:
    """NMAD divides by the prediction, so those near zero count as a hundredth of the usual size."""
    return max(float(np.abs(measured).mean()) / 100, 1e-12)


def nmad(measured: Floats, predicted: Floats) -> float:
    """McLachlan's normalised mean absolute difference, in percent."""
    divisor = np.maximum(np.abs(predicted), least_divisor(measured))
    return float(100 * np.mean(np.abs(measured - predicted) / divisor))


def scores(measured: Floats, predicted: Floats) -> dict[str, float]:
    return {
        "nmad": nmad(measured, predicted),
        "mae": float(np.abs(predicted - measured).mean()),
        "bias": float((predicted - measured).mean()),
    }
