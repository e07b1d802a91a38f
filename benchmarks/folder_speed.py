"""The example with its folder to hand in, in QGIS, against the last release in the same run.

benchmarks/run folder_speed [TURNS]
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

_RUNS = 3


def run_in_qgis(example, scratch):
    """Prints the processor's seconds for each run. The first also imports the packages."""
    from qgis import core

    application = core.QgsApplication([], False)
    application.initQgis()
    from emi_toolbox import classFactory

    plugin = classFactory(None)
    plugin.initProcessing()

    def run(tool, **parameters):
        algorithm = application.processingRegistry().createAlgorithmById(f"emi:{tool}")
        start, context = time.process_time(), core.QgsProcessingContext()
        assert algorithm.run(parameters, context, core.QgsProcessingFeedback())[1]
        return time.process_time() - start

    layers = {name: f"{scratch}/{name}.gpkg" for name in ("hi", "lo", "probes")}
    if not Path(layers["hi"]).exists():
        for name, path in layers.items():
            tool = "importpoints" if name == "probes" else "importsurvey"
            run(tool, INPUT=f"{example}/synthetic_{name}.csv", SOURCE_CRS="EPSG:32630", OUTPUT=path)
    given = {"INPUT": [layers["hi"], layers["lo"]], "PROBES": layers["probes"]}
    given["MASK"] = f"{example}/synthetic_outline.geojson"
    seconds = [
        run("mapthickness", FOLDER=tempfile.mkdtemp(dir=scratch), **given) for _ in range(_RUNS)
    ]
    print(json.dumps(seconds), flush=True)
    os._exit(0)  # Clearing QGIS away can crash, and is no part of the job.


def compare(turns):
    """By turns, so that a slow spell of the machine falls on both."""
    # Not in the processes that are timed, which must import their packages themselves.
    import numpy as np
    from common import LAST_RELEASE, RELEASES, ROOT, row

    released = ROOT / ".cache" / f"plugins_{LAST_RELEASE}"
    if not released.exists():
        archive = subprocess.check_output(["git", "archive", RELEASES[LAST_RELEASE]], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(released / "emi_toolbox")
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(plugins):
            command = [sys.executable, __file__, ROOT / "resources/example", scratch]
            setting = {"PYTHONPATH": str(plugins), "QT_QPA_PLATFORM": "offscreen"}
            done = subprocess.run(
                command, env=os.environ | setting, cwd=scratch, capture_output=True, check=True
            )
            first, *later = json.loads(done.stdout.splitlines()[-1])
            return first, min(later)

        both = Path(sys.prefix, "qgis-plugins"), released
        # The first turn imports the example's files and compiles the code, and does not count.
        times = np.array([list(map(seconds, both)) for _ in range(turns + 1)])[1:]
    row("Run", "Ours (s)", "The release (s)", "Ours over the release: median", "least", "most")
    for name, (ours, theirs) in zip(("First", "Later"), times.transpose(2, 1, 0), strict=True):
        row(name, np.median(ours), np.median(theirs), *np.percentile(ours / theirs, [50, 0, 100]))


if __name__ == "__main__":
    if len(sys.argv) == 3:
        run_in_qgis(*sys.argv[1:])
    compare(int(sys.argv[1]) if sys.argv[1:] else 5)
