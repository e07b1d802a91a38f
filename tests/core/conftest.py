import numpy as np
import pytest

import emi_plugin as emi
from emi_plugin.corrections.colocation import fill_from_neighbours
from emi_plugin.data.survey import merge
from emi_plugin.support.log import listening
from emi_plugin.synthetic import SyntheticSite


class Log(list):
    def has(self, text, warning=None):
        return any(text in m.text and warning in (None, m.is_warning) for m in self)


@pytest.fixture
def log():
    messages = Log()
    with listening(messages.append):
        yield messages


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EMI_TOOLBOX_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def site():
    return SyntheticSite(line_spacing=8)


@pytest.fixture(scope="session")
def passes(site):
    return [site.survey("HCP", 2), site.survey("VCP", 2)]


@pytest.fixture(scope="session")
def soundings(passes):
    """Both passes, with all six channels at every reading."""
    return fill_from_neighbours(merge(passes), 8)


@pytest.fixture
def profiles():
    """Layers with middles at 0.5, 1.5, 2.5 and 3.5 m."""
    conductivity = np.array([[40, 30, 10, 8], [40, 15, 10, 9], [5, 5, 5, 5]], dtype=float)
    return emi.LayeredModels(
        emi.Points([0, 20, 40], [0, 0, 0]), conductivity, np.tile([1.0, 2, 3], (3, 1))
    )
