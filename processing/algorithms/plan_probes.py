from ...emi_plugin.mapping.options import MASK, MINIMUM_FIELD, MORE_PROBES, OPTIONS, PROBES
from ..dialogs.map_parameters import asking_for
from . import INTERPRET, Algorithm, Job, p, shared

_UNIT = next(option for option in OPTIONS["thickness"] if option.name == "PROBE_UNIT")


class PlanProbes(Algorithm):
    """Suggests where to probe, and numbers the places in a short walking order.

    By default they cover both the range of readings and the site. With a grid spacing they are a
    regular grid inside the mask, as peatland schemes ask for; that needs no survey. With existing
    probes and a threshold, they go where it is most in doubt which side of it the ground lies on.

    Tracks get probes along them and to each side, and structures a finer grid; both go with the
    regular grid, or without it.

    If you cannot do them all, take those with the lowest 'priority' number. Save the result as .gpx
    for a GPS, or as a GeoPackage for QField, which then shows a form for each probe. Filled in, it
    goes straight into 'Map thickness', as the probes or as more probes.
    """

    title = "Plan probes"
    section = INTERPRET
    allows_shapefile = True

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.surveys(optional=True),
            p.integer("COUNT", "Number of new probes", "8 to 30 is usual.", 20),
            p.features(
                "PROBES", "Existing probes", "New ones go where these tell least.", optional=True
            ),
            *asking_for(MORE_PROBES[0]._replace(label="More existing probes")),
            *asking_for(MASK._replace(help="Polygons; probes are planned only inside them.")),
            p.number(
                "SPACING",
                "Or the spacing of a regular grid (m)",
                "Its points lie on multiples of it in the mask's CRS. Those already probed are "
                "left out, so 50 after 100 gives the infill.",
            ),
            p.lines("TRACKS", "Tracks", "Lines to probe along, each from its start."),
            p.optional(
                p.number(
                    "TRACK_SPACING", "Spacing along the tracks (m)", "Measured along each line.", 50
                )
            ),
            p.optional(
                p.number(
                    "TRACK_OFFSET",
                    "Offset to each side (m)",
                    "At right angles to the track; 0 for none.",
                    10,
                )
            ),
            p.polygons(
                "STRUCTURES",
                "Structures",
                "Polygons that get a finer grid, such as turbine bases and compounds.",
            ),
            p.optional(
                p.number(
                    "STRUCTURE_SPACING",
                    "Spacing inside the structures (m)",
                    "Each gets one probe at least.",
                    10,
                )
            ),
            p.number(
                "THRESHOLD", "Threshold to aim at (m)", "It needs five or more existing probes."
            ),
            *p.advanced(*asking_for(PROBES[1], MINIMUM_FIELD, _UNIT, *MORE_PROBES[1:])),
            p.layer_output(
                "OUTPUT",
                "Planned probes",
                "With an id, a name, latitude and longitude, and the fields depth (m), "
                "reached_base, note, date, surveyor, substrate, condition and photo to fill in. A "
                ".gpx or .kml file is written in WGS 84.",
            ),
        ]

    def run_job(self, job: Job) -> None:
        from ...emi_plugin.data.survey import merge
        from ...emi_plugin.mapping.inputs.visits import with_more_probes
        from ...emi_plugin.mapping.planning.plans import plan_probes
        from ...emi_plugin.spatial.projection import GEOGRAPHIC

        # The first layer read sets the CRS, and a grid follows the outline's.
        outline = job.shapes("MASK") if job["SPACING"] else []
        surveys = job.surveys()
        first = job.optional_points("PROBES")
        layers = with_more_probes(
            (first, job["PROBE_FIELD"], job["PROBE_UNIT"]),
            job.point_layers("MORE_PROBES"),
            job["MORE_PROBE_FIELDS"],
            job["MORE_PROBE_UNITS"],
        )
        points = job.call(
            plan_probes,
            merge(surveys) if surveys else None,
            existing=layers.points,
            probe_field=layers.fields,
            probe_unit=layers.units,
            mask=outline or job.shapes("MASK"),
            tracks=job.shapes("TRACKS"),
            structures=job.shapes("STRUCTURES"),
            crs=job.crs,
        )
        if points.crs:
            longitude, latitude = job.transform(points.x, points.y, points.crs, GEOGRAPHIC)
            points = points.adding({"latitude": latitude.round(7), "longitude": longitude.round(7)})
        job.outputs.plan("OUTPUT", points)
