"""Seeing that a run lost nothing."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from . import ROOT

# As that release wrote it.
RECORD_OF_0_3_0 = Path(__file__).with_name("run_0.3.0.json")


def contents(folder):
    """Every file and folder below it, hidden ones too."""
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def assert_rounded(texts, values):
    """Each is right to the last digit that they share."""
    for text, value in zip(texts, values, strict=True):
        decimals = max(len(one.partition(".")[2]) for one in texts)
        assert abs(float(text) - value) <= 0.5 * 10**-decimals + 5e-5, (text, value)


def hold_open(monkeypatch, name):
    """As Windows treats a file that a program has open."""
    rename = Path.rename

    def refusing(source, target):
        if source.name == name:
            raise PermissionError(13, "The process cannot access the file")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refusing)


@contextmanager
def another_run(folder):
    """A process that is writing the folder until the block ends, and is then killed."""
    program = (
        "import sys; from emi_plugin.support.files import Staging; staging = Staging(); "
        "staging.write(sys.argv[1], 'half'); print(flush=True); input()"
    )
    command = [sys.executable, "-c", program, folder / "run.json"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
    ) as other:
        assert other.stdout.readline()
        try:
            yield
        finally:
            other.kill()
