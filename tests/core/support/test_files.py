from pathlib import Path

import numpy as np
import pytest

import emi_plugin as emi
from emi_plugin.support.files import Staging, csv_text


def test_staging_changes_all_files_or_none(tmp_path, monkeypatch):
    paths = [tmp_path / "a é.txt", tmp_path / "b.txt"]
    for path in paths:
        path.write_text("old")

    def write_both():
        with Staging() as staging:
            for path in paths:
                staging.write(path, "new")

    original = Path.replace

    def locked(source, target):
        if source == paths[1]:
            raise PermissionError(13, "Permission denied")
        return original(source, target)

    with monkeypatch.context() as patch, pytest.raises(emi.InputError, match="Permission denied"):
        patch.setattr(Path, "replace", locked)
        write_both()
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["old", "old"]
    write_both()
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["new", "new"]


def test_text_stays_text_in_a_spreadsheet():
    assert (
        csv_text({"=a": ["=1+1", "@x", "-3"], "b": [-1.5, np.nan, 2.0]})
        == "'=a,b\n'=1+1,-1.5\n'@x,\n-3,2\n"
    )
