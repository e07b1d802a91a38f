from ..dialogs import fit_parameters as fit
from . import INVERT, Algorithm, Job, p, shared


class TimelapseInversion(Algorithm):
    """Finds how conductivity changed by depth between surveys, and where that exceeds its error.

    Each later date's difference from the first is inverted, and their lines may differ. Give one
    layer for each date, earliest first, with the same coils and height; co-locate a date's passes
    first. Coils seldom resolve a single layer, so look first at change_upper, the mean over the
    range that they resolve best, and at change_bulk, which shows a change at any depth that they
    see. A shift that all the meter's zeros share looks just like a change in the ground.
    """

    title = "Time-lapse inversion"
    section = INVERT

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.surveys(label="Surveys (one layer for each date, earliest first)"),
            p.text(
                "TEMPERATURES",
                "Ground temperature at each date (°C)",
                "Comma-separated numbers, or names of fields. ECa is corrected to 25 °C.",
            ),
            shared.layer_bases(),
            p.lines(
                "LINE",
                "Line of the section",
                "If empty, the section runs along the survey's longest direction.",
            ),
            *shared.gridding(),
            *p.advanced(
                p.features(
                    "TARGETS",
                    "Points to invert at",
                    "If empty, those of the first date.",
                    optional=True,
                ),
                p.number("ALPHA", "Smoothing α", "Of the first date's model.", 0.07, decimals=6),
                p.number(
                    "CHANGE",
                    "Spread of the soundings' changes (%)",
                    "Since the first date. If empty, it is learnt from the readings.",
                ),
            ),
            fit.fitted(),
            p.layer_output(
                "OUTPUT",
                "Models by date",
                "A row for each point and date_number, with change_1, ... since the first date in "
                "mS/m, their _sd, and changed_1, ...; and the same for upper, to upper_base m, and "
                "for bulk.",
            ),
            p.raster_output(
                "CHANGE_RASTER",
                "Change",
                "In mS/m since the first date; a band for each layer and later date, and then for "
                "the upper and the bulk change.",
                "default",
            ),
            p.raster_output(
                "SIGNIFICANCE",
                "Change beyond its error",
                "The same bands: 1 where it rose, -1 where it fell, and else 0.",
                "default",
            ),
            p.plot_output("SECTION", "Sections of the change", "One for each later date."),
            fit.plot("It shows the last date."),
        ]

    def run_job(self, job: Job) -> None:
        from ...emi_plugin.interpretation.change import change_grids, stacked
        from ...emi_plugin.inversion.timelapse.invert import invert_timelapse
        from ...emi_plugin.report.section import change_sections
        from ...emi_plugin.support.progress import stages

        stage, outputs = stages(job.progress, invert=8, grid=1, section=1), job.outputs
        dates = job.call(
            invert_timelapse,
            job.surveys(),
            job.numbers("DEPTHS"),
            temperatures=job.numbers_or_fields("TEMPERATURES"),
            targets=job.optional_points("TARGETS"),
            fitted=fit.is_wanted(job),
            progress=stage["invert"],
        )
        outputs.points("OUTPUT", stacked(dates), "Models by date: top layer's change", "change_1")
        if outputs.wanted("CHANGE_RASTER") or outputs.wanted("SIGNIFICANCE"):
            options = job.options("CELL_SIZE", "REACH") | {"mask": job.shapes("MASK")}
            change, changed = change_grids(dates, progress=stage["grid"], **options)
            last, outputs.main = f"1_date_{len(dates)}", "CHANGE_RASTER"
            outputs.raster("CHANGE_RASTER", change, "Top layer's change", f"change_{last}")
            outputs.raster("SIGNIFICANCE", changed, "Beyond the error", f"changed_{last}")
        if outputs.wanted("SECTION"):
            line = job.line("LINE") if job.has("LINE") else None
            figure = change_sections(dates, line, stage["section"])
            outputs.figure("SECTION", lambda: figure)
        fit.write(job, dates[-1])
