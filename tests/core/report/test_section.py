import numpy as np
import pytest

import emi_plugin as emi


def test_the_section_shows_the_models_under_the_topography(profiles):
    figure = emi.draw_section(
        profiles,
        np.array([[0.0, 0], [40, 0]]),
        elevation=lambda xy: 100 + xy[:, 0] / 10,
        max_depth=4,
    )
    mesh = figure.axes[0].collections[0]
    values = mesh.get_array().reshape(500, -1)
    np.testing.assert_allclose([values[0, 0], values[0, -1], values[-1, 0]], [40, 8, 5], rtol=1e-3)
    assert figure.axes[0].get_ylim()[0] == pytest.approx(96, abs=0.05)
    with pytest.raises(emi.InputError, match="passes no model"):
        emi.draw_section(profiles, np.array([[0.0, 500], [40, 500]]))
