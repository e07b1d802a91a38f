"""The dialogs repeat the core's choices and defaults, since they must load without NumPy."""

import inspect
import re
from importlib import import_module

import pytest
from qgis import core

from emi_toolbox.emi_plugin import api
from emi_toolbox.emi_plugin.interpretation.petrophysics import add_properties
from emi_toolbox.processing.algorithms.map_tool import MapTool
from emi_toolbox.processing.compatibility import OPTIONAL
from emi_toolbox.processing.dialogs import fit_parameters
from emi_toolbox.processing.job import Job
from emi_toolbox.processing.provider import ALGORITHMS
from emi_toolbox.processing.reading import ert, sources

# The core's functions behind each tool. A parameter has its name there, in lower case.
CORE = {
    "apparentproperties": [api.apparent_properties],
    "bayesianinversion": [api.invert_bayesian],
    "calibrateheights": [api.calibrate_heights],
    "electroderesistance": [api.ElectrodeLine, api.ElectrodeLine.monitor],
    "resistivityinversion": [api.invert_resistivity, api.read_series],
    "timelapseinversion": [api.invert_timelapse],
    "calibrate": [api.fit_calibration, api.read_profiles],
    "calibratethermal": [api.calibrate_thermal, api.Experiment.of, api.Soil, api.read_series],
    "checkinstallation": [],
    "cleansurvey": [api.clean_survey],
    "colocate": [api.colocate],
    "correctdrift": [api.correct_drift],
    "correctpositions": [api.correct_positions],
    "correlate": [api.correlate],
    "crossovererrors": [api.crossover_errors],
    "depthslices": [api.grid_points],
    "detectboundary": [api.detect_boundary],
    "ensembleinversion": [api.invert_ensemble],
    "exportmodels": [],
    "forwardmodel": [api.forward_model],
    "gridlayer": [api.grid_points],
    "groundtemperature": [api.simulate_ground, api.Soil, api.read_series],
    "importmodels": [api.read_profiles],
    "importpoints": [api.read_points],
    "importsurvey": [api.read_survey],
    "levelsurveys": [api.level_surveys],
    "mapconductivity": [api.map_conductivity],
    "mapproperty": [api.map_property],
    "zones": [api.delineate_zones],
    "mapthickness": [api.map_thickness],
    "normaliseheight": [api.normalise_height],
    "petrophysics": [api.water_and_ice, add_properties],
    "planprobes": [api.plan_probes],
    "regression": [api.regress],
    "section": [api.draw_section],
    "sensitivity": [api.sensitivity],
    "sharpinversion": [api.invert_sharp],
    "smoothinversion": [api.invert_smooth],
}
# What a dialog shows where the core takes None.
UNSTATED = {"auto", "unknown"}
# The tool is mostly used for thickness, and both defaults are released.
DIFFERENT = {("regression", "OUTPUT_FIELD")}


def constant(path):
    module, _, name = path.rpartition(".")
    return list(getattr(import_module(f"emi_toolbox.emi_plugin.{module}"), name))


INSTRUMENTS = ["auto", *api.INSTRUMENTS]
# For each tool, or else for all: the core's list of a parameter's choices.
CHOICES = {
    "ALPHA_RULE": ["fixed", *constant("inversion.smooth.invert.ALPHA_RULES")],
    "CALIBRATION": ["unknown", *constant("formats.instruments.cmd.CALIBRATIONS")],
    "COMPONENTS": constant("inversion.engine.observations.COMPONENTS"),
    "DATE_ORDER": constant("formats.tables.times.DATE_ORDERS"),
    "DIRECTION": constant("interpretation.boundaries.DIRECTIONS"),
    "ENGINE": constant("physics.forward.ENGINES"),
    "FREE": constant("permafrost.soil.FITTABLE"),
    "GRID": [*constant("inversion.tables.model_grid.PRESETS"), "custom"],
    "INSTRUMENT": INSTRUMENTS,
    "MIXING": constant("permafrost.soil.MIXING_RULES"),
    "NORM": constant("inversion.smooth.invert.NORMS"),
    "ORIENTATION": ["auto", *constant("formats.read.CARRIED")],
    "PROBE_UNIT": constant("data.probes.values.UNITS"),
    "QUANTITY": constant("formats.profiles.QUANTITIES"),
    "RULE": constant("inversion.tables.ensemble.RULES"),
    "SCHEME": constant("permafrost.calibration.SCHEMES"),
    "SHAPE": constant("corrections.drift.SHAPES"),
    "SIDE": constant("interpretation.petrophysics.SIDES"),
    "SMOOTHER": constant("corrections.cleaning.SMOOTHERS"),
    "SUSCEPTIBILITY": constant("inversion.engine.magnetic.CHOICES"),
    "TARGET": constant("interpretation.petrophysics.TARGETS"),
    "TRANSFORM": constant("corrections.positions.TRANSFORMS"),
    "WEIGHTING": constant("inversion.engine.observations.WEIGHTINGS"),
    "detectboundary METHOD": constant("interpretation.boundaries.METHODS"),
    "detectboundary QUANTITY": constant("interpretation.boundaries.QUANTITIES"),
    "electroderesistance SHAPE": constant("physics.grounding.SHAPES"),
    "forwardmodel ENGINE": [*constant("physics.forward.ENGINES"), "empymod"],
    "gridlayer METHOD": constant("spatial.gridding.METHODS"),
    "mapproperty METHOD": ["auto", *constant("mapping.options.PROPERTY_METHODS")],
    "mapthickness METHOD": ["auto", *constant("mapping.options.METHODS")],
    "sharpinversion LATERAL": constant("inversion.sharp.invert.LATERAL"),
    "sharpinversion METHOD": constant("inversion.sharp.invert.METHODS"),
    "smoothinversion LATERAL": constant("inversion.smooth.invert.LATERAL"),
}


@pytest.fixture(params=ALGORITHMS, ids=lambda tool: tool.__name__)
def tool(request):
    return request.param().create()


def test_choices_are_the_cores(tool):
    shown = {p.name(): p.options() for p in tool.parameterDefinitions() if p.type() == "enum"}
    assert shown == {n: CHOICES.get(f"{tool.name()} {n}") or CHOICES[n] for n in shown}


def test_defaults_are_the_cores(tool):
    defaults = {
        name.upper(): parameter.default
        for function in CORE[tool.name()]
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
    }
    for parameter in tool.parameterDefinitions():
        name, shown = parameter.name(), parameter.defaultValue()
        if name not in defaults or parameter.isDestination() or (tool.name(), name) in DIFFERENT:
            continue
        expected = list(defaults[name]) if isinstance(defaults[name], tuple) else defaults[name]
        if isinstance(expected, float) and isinstance(shown, str):
            expected = [expected]  # One for all, where the dialog also takes one for each.
        if isinstance(expected, list) and isinstance(shown, str):
            shown = [float(number) for number in shown.split(",")]
        if expected is None and shown in UNSTATED:
            continue
        assert (shown or None) == (expected or None), name


@pytest.mark.parametrize("kind", [kind for kind in ALGORITHMS if not issubclass(kind, MapTool)])
def test_every_setting_is_read(kind):
    """`Job.call` passes settings by name, so a misspelt one would silently do nothing."""
    tool = kind().create()
    arguments = {name for one in CORE[tool.name()] for name in inspect.signature(one).parameters}
    source = "".join(
        map(inspect.getsource, (kind.run_job, Job, fit_parameters.is_wanted, ert, sources))
    )
    read = set(re.findall(r'"([A-Z_]+)"', source)) | set(map(str.upper, arguments))
    if "job.amount(" in source:
        read |= {f"{name}_{form}" for name in read for form in ("FIELD", "RASTER")}
    assert {p.name() for p in tool.parameterDefinitions() if not p.isDestination()} <= read


def test_no_label_pushes_the_buttons_off_the_dialog():
    """At its default size and font, a dialog has room for 56 characters. Labels do not wrap."""
    long = []
    for tool in core.QgsApplication.processingRegistry().providerById("emi").algorithms():
        for parameter in tool.parameterDefinitions():
            box = "[ ]" * (parameter.type() == "boolean")
            label = (
                box + parameter.description() + " [optional]" * bool(parameter.flags() & OPTIONAL)
            )
            long += [label] * (len(label) > 56)
    assert not long
