from typing import TYPE_CHECKING

from .. import parameters as p
from .. import shared_parameters as shared
from ..algorithm import IMPORT, Algorithm

if TYPE_CHECKING:
    from ..job import Job


class ImportModels(Algorithm):
    """Reads EMagPy's model CSV, an ERT section or measured profiles into a model layer.

    A row is either a profile, with the columns layer1, depth1, ... or columns named by mid-depth
    (d0.25); or a point, with x, z and resistivity.
    """

    title = "Import models or an ERT section"
    section = IMPORT

    def declare(self) -> list[p.Parameter]:
        return [
            p.file("INPUT", "Table", "EMagPy's model CSV, or profiles."),
            shared.quantity(),
            *shared.table_file(),
            p.layer_output("OUTPUT", "Models", "A point for each profile."),
        ]

    def run_job(self, job: "Job") -> None:
        from ...emi_plugin.formats.profiles import read_profiles

        models = read_profiles(
            job["INPUT"],
            **job.table_file(),
            **job.options("QUANTITY"),
        )
        job.outputs.points("OUTPUT", models.to_points(), f"{models.points.name}: ec_1", "ec_1")
