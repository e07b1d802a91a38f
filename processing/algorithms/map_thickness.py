from functools import partial
from typing import TYPE_CHECKING

from .. import compatibility
from .. import parameters as p
from .. import shared_parameters as shared
from ..algorithm import START, Algorithm

if TYPE_CHECKING:
    from ..job import Job


class MapThickness(Algorithm):
    """Maps the thickness of the top layer, with its error, in one step.

    Choose the survey layers from 'Import survey', and your probes if you have any. The defaults
    suit most sites. Open the report afterwards: it gives the expected error and the volume, and
    says how the map was made.

    Eight or more probes give a much better map, and need no calibration. Without probes, the
    readings must be calibrated.
    """

    title = "Map thickness"
    section = START

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.surveys(),
            *shared.probes(),
            *shared.gridding(),
            *p.advanced(
                p.field(
                    "MINIMUM_FIELD",
                    "Probe did not reach the base",
                    "A field with 1 or yes where the probed thickness is only a minimum.",
                    "PROBES",
                    numeric=False,
                ),
                p.features(
                    "ZONES",
                    "Zones for volumes",
                    "Polygons, each of which gets its own area and volume.",
                    kind=compatibility.POLYGON_LAYER,
                    optional=True,
                ),
                p.field(
                    "ZONE_FIELD",
                    "Name of a zone",
                    "If empty, the zones are numbered.",
                    "ZONES",
                    numeric=False,
                ),
                p.number(
                    "BULK_DENSITY",
                    "Dry bulk density (g/cm³)",
                    "For the carbon stock. Peat has about 0.1.",
                    decimals=3,
                ),
                p.number(
                    "CARBON_FRACTION",
                    "Carbon fraction (0 to 1)",
                    "Of the dry mass. Peat has about 0.5.",
                    decimals=3,
                ),
                p.raster(
                    "DEM",
                    "Ground elevation",
                    "An elevation model in m, for the elevation of the boundary.",
                ),
                p.flag(
                    "CORRECT",
                    "Correct spikes, time lag and drift",
                    "Each only where the data clearly show it. The report lists what was done.",
                    True,
                ),
                p.choice(
                    "METHOD",
                    "Method, with probes",
                    "'auto' compares them all on probes left out of the fit.",
                    (
                        "auto",
                        "combined",
                        "regression",
                        "layers",
                        "isoconductivity",
                        "gradient",
                        "sharp",
                        "mean",
                    ),
                ),
            ),
            p.raster_output("THICKNESS", "Thickness", "In m.", "default"),
            p.raster_output(
                "INTERVAL",
                "90% interval",
                "Three bands: its lower end, upper end and width, in m.",
                "default",
            ),
            p.raster_output(
                "CONDUCTIVITY",
                "Conductivity",
                "Two bands: above and below the boundary, in mS/m.",
                "default",
            ),
            p.raster_output(
                "EXTRAPOLATION",
                "Where the map extrapolates",
                "1 where the readings are unlike any at a probe; without probes, where they fit "
                "poorly.",
                "default",
            ),
            p.raster_output(
                "ELEVATION",
                "Elevation of the boundary",
                "In m. It needs the ground elevation, under Advanced.",
                "request",
            ),
            p.layer_output(
                "OUTPUT",
                "Thickness at the readings",
                "With thickness, thickness_lo and thickness_hi in m.",
                "default",
            ),
            p.table_output(
                "VOLUMES",
                "Volumes",
                "Area, volume and carbon: in total, and for each zone.",
                "request",
            ),
            p.file_output(
                "REPORT", "Report", "One page that can be sent on as it is.", ("html",), "default"
            ),
        ]

    def run_job(self, job: "Job") -> None:
        from ...emi_plugin.mapping.thickness_map import map_thickness
        from ...emi_plugin.report.thickness_report import thickness_report
        from ...emi_plugin.support.errors import InputError

        if job.outputs.wanted("ELEVATION") and not job.has("DEM"):
            raise InputError("The boundary's elevation needs the ground elevation, under Advanced.")
        result = map_thickness(
            job.surveys(),
            job.optional_points("PROBES"),
            mask=job.shapes("MASK"),
            zones=job.shapes("ZONES", job["ZONE_FIELD"]),
            elevation=job.sampler("DEM"),
            progress=job.progress,
            **job.options("PROBE_FIELD", "MINIMUM_FIELD", "METHOD", "CORRECT"),
            **job.options("CELL_SIZE", "REACH", "BULK_DENSITY", "CARBON_FRACTION"),
        )
        job.outputs.main = "THICKNESS"
        for name, title, band in (
            ("conductivity", "Conductivity of the top layer (mS/m)", None),
            ("elevation", "Elevation of the boundary (m)", None),
            ("interval", "Width of the 90% interval (m)", "interval_width"),
            ("thickness", "Thickness (m)", None),
            ("extrapolation", "Where the map extrapolates", None),
        ):
            if name in result.rasters:
                job.outputs.raster(name.upper(), result.rasters[name], title, band)
        job.outputs.points("OUTPUT", result.points, "Thickness at the readings", "thickness")
        job.outputs.table("VOLUMES", result.volumes, "Volumes")
        job.outputs.drawn("REPORT", partial(thickness_report, result, job.settings()))
