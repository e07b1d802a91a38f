from ..dialogs import fit_parameters as fit
from . import INVERT, Algorithm, Job, p, shared


class SmoothInversion(Algorithm):
    """Finds conductivity by depth under each reading, as many thin layers that change gradually.

    Use it to see how the ground varies with depth. 'Detect boundary', 'Depth slices' and 'Draw
    section' take its result. Co-locate separate passes first, and calibrate the readings if you
    can. Soundings that fit poorly, or only with a layer at zero, are flagged, and the log names the
    cause. Where the meter reads wrong, 'Map conductivity' fits its errors too.

    Over water or snow of known depth, give that as a top layer, to find the ground below.
    """

    title = "Smooth inversion"
    section = INVERT

    def declare(self) -> list[p.Parameter]:
        return [
            *shared.survey(),
            shared.layer_bases(),
            p.choice(
                "ALPHA_RULE",
                "How to choose the smoothing",
                "Use the fixed value below; the corner of the L-curve; or the smoothest model "
                "that fits within the errors (discrepancy). Where no ground fits the readings, "
                "neither rule goes below 0.07.",
                ("fixed", "lcurve", "discrepancy"),
            ),
            p.number("ALPHA", "Smoothing α", "Larger is smoother.", 0.07, decimals=6),
            p.choice(
                "LATERAL",
                "Lateral constraints",
                "Tie neighbouring soundings together, which steadies them: along the survey "
                "lines, or across the map.",
                ("none", "lines", "map"),
            ),
            p.text(
                "TOP_THICKNESS",
                "Known top layer: thickness (m, or a field)",
                "Such as the water's depth. A field's name may state another unit, as in depth_cm. "
                "The bases of the layers then count from this layer's base, and the meter's "
                "height from its top.",
            ),
            p.text(
                "TOP_CONDUCTIVITY",
                "Known top layer: EC (mS/m, or a field)",
                "At the water's own temperature; 10 µS/cm are 1 mS/m. Dry snow has 0.",
            ),
            *p.advanced(
                p.choice(
                    "NORM",
                    "Kind of smoothing",
                    "First differences favour uniform ground; second, steady gradients, and suit "
                    "soundings at many heights; blocky, a few sharp steps.",
                    ("first", "second", "blocky"),
                ),
                p.flag(
                    "ALPHA_PER_SOUNDING",
                    "Choose α for each sounding",
                    "In place of one for the survey. About ten times slower.",
                ),
                shared.weighting(
                    "Their _sd fields, if the survey has any; their size; or all alike."
                ),
                p.choice(
                    "ENGINE",
                    "Forward model",
                    "The full solution, or McNeill's linear model.",
                    ("maxwell", "linear"),
                ),
                shared.conductivity_variation(30),
            ),
            fit.fitted(),
            p.layer_output(
                "OUTPUT",
                "Smooth models",
                "ec_1, ... in mS/m, with misfit in %, and doi, the depth of investigation in m.",
            ),
            fit.plot("Where a rule chose α, it shows the L-curve too."),
        ]

    def run_job(self, job: Job) -> None:
        from ...emi_plugin.inversion.smooth.invert import invert_smooth

        survey = job.survey()
        models = job.call(
            invert_smooth,
            survey,
            depths=job.numbers("DEPTHS"),
            alpha=job["ALPHA"] if job["ALPHA_RULE"] == "fixed" else job["ALPHA_RULE"],
            fitted=fit.is_wanted(job),
        )
        if job["TOP_THICKNESS"] is None:
            job.outputs.models(models, survey, "Smooth models: top layer", "ec_1")
        else:
            job.outputs.models(models, survey, "Smooth models: under the known layer", "ec_2")
        fit.write(job, models)
