from typing import TYPE_CHECKING

from .. import parameters as p
from .. import shared_parameters as shared
from ..algorithm import INTERPRET, Algorithm

if TYPE_CHECKING:
    from ..job import Job


class PlanProbes(Algorithm):
    """Suggests where to probe, covering both the range of readings and the site.

    The places are numbered in a walking order. If you cannot do them all, take those with the
    lowest 'priority' number. Save the result as .gpx for a GPS.
    """

    title = "Plan probes"
    section = INTERPRET
    allows_shapefile = True

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.surveys(),
            p.integer("COUNT", "Number of new probes", "8 to 30 is usual.", 20),
            p.features(
                "PROBES", "Existing probes", "New ones go where these tell least.", optional=True
            ),
            shared.mask("Polygons; probes are planned only inside them."),
            p.layer_output(
                "OUTPUT",
                "Planned probes",
                "With a name, and latitude and longitude. A .gpx or .kml file is written in WGS "
                "84.",
            ),
        ]

    def run_job(self, job: "Job") -> None:
        from ...emi_plugin.data.survey import merge
        from ...emi_plugin.mapping.planning import plan_probes
        from ...emi_plugin.spatial.projection import GEOGRAPHIC

        points = plan_probes(
            merge(job.surveys()),
            job["COUNT"],
            existing=job.optional_points("PROBES"),
            mask=job.shapes("MASK"),
            progress=job.progress,
        )
        if points.crs:
            longitude, latitude = job.transform(points.x, points.y, points.crs, GEOGRAPHIC)
            points = points.adding({"latitude": latitude.round(7), "longitude": longitude.round(7)})
        job.outputs.points("OUTPUT", points, "Planned probes")
