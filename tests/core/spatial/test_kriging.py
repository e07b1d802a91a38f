import numpy as np
import pytest
from sklearn.gaussian_process.kernels import Matern

from emi_plugin.spatial.kriging import Kriging
from emi_plugin.support.progress import unwatched


@pytest.mark.parametrize(("order", "stretch"), [(0.5, 1), (2.5, 1), (1.5, 2)])
def test_the_unknown_share_is_the_real_error_between_lines(order, stretch):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 120, 2.0), np.arange(0, 121, 6.0)))
    xy, on_line = np.column_stack([x, y]), y % 12 == 0
    factor = np.linalg.cholesky(Matern([15 * stretch, 15], nu=order)(xy) + 1e-6 * np.eye(len(xy)))
    ratios = []
    for seed in range(12):
        values = 30 + 5 * factor @ np.random.default_rng(seed).normal(size=(len(xy), 1))
        kriging = Kriging(xy[on_line], values[on_line], unwatched)
        found, unknown = kriging.at(np.vstack([xy, [(900, 900)]]), unwatched)
        errors = ((found[:-1] - values) / kriging.spread)[:, 0] ** 2
        ratios.append(errors[~on_line].mean() / unknown[:-1][~on_line].mean())
        assert errors[on_line].mean() < 0.3 * errors[~on_line].mean() and unknown[-1] > 0.99
    assert 0.75 < np.sqrt(np.mean(ratios)) < 1.33
