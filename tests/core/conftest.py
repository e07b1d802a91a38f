import pytest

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
