"""A plan of probes as a form to fill in, in QField or in QGIS."""

from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import sip

from ...emi_plugin.data.probes.plans import DEEPEST_PLANNED
from ...emi_plugin.support.files import write_error
from ..compatibility import TAB_LAYOUT, save_default_style
from .styles import add_labels

_Widget = tuple[str, dict[str, Any]]


def _choice(*answers: str) -> _Widget:
    return "ValueMap", {"map": [{answer: answer} for answer in answers]}


_DAY = "yyyy-MM-dd"
_CALENDAR = {"calendar_popup": True, "allow_null": True, "field_iso_format": False}
# Shown as a picture, and stored by its path from the project, which QField's copy keeps.
_PICTURE = {"DocumentViewer": 1, "RelativeStorage": 1, "FileWidget": True, "FileWidgetButton": True}
# Each field's label, and its widget with that widget's settings; None for one that is only shown.
_FORM: dict[str, tuple[str, _Widget | None]] = {
    "name": ("Probe", None),
    "depth": ("Depth (m)", ("TextEdit", {})),
    "reached_base": ("Did the rod reach the base?", _choice("Yes", "No")),
    "substrate": (
        "Substrate",
        _choice("Rock", "Gravel", "Sand", "Silt", "Clay", "Wood", "Not known"),
    ),
    "condition": (
        "Condition",
        _choice("Near natural", "Modified", "Drained", "Actively eroding", "Forested", "Other"),
    ),
    "date": ("Date", ("DateTime", {"field_format": _DAY, "display_format": _DAY, **_CALENDAR})),
    "surveyor": ("Surveyor", ("TextEdit", {})),
    "photo": ("Photo", ("ExternalResource", _PICTURE)),
    "note": ("Note", ("TextEdit", {"IsMultiline": True})),
}


def dress_plan(layer: Any) -> None:
    fields, form = layer.fields(), layer.editFormConfig()
    add_labels(layer, "name")
    if any(fields.indexOf(name) < 0 for name in _FORM):
        return  # GPX and Shapefiles rename fields.
    form.setLayout(TAB_LAYOUT)
    form.clearTabs()
    for name, (label, widget) in _FORM.items():
        index, root = fields.indexOf(name), form.invisibleRootContainer()
        layer.setFieldAlias(index, label)
        root.addChildElement(core.QgsAttributeEditorField(name, index, root))
        form.setReadOnly(index, widget is None)
        if widget:
            layer.setEditorWidgetSetup(index, core.QgsEditorWidgetSetup(*widget))
    layer.setEditFormConfig(form)
    rule = f'"depth" IS NULL OR ("depth" >= 0 AND "depth" <= {DEEPEST_PLANNED})'
    layer.setConstraintExpression(fields.indexOf("depth"), rule, "Give the depth in m, not in cm.")
    layer.setDisplayExpression('"name"')
    rules = core.QgsRuleBasedRenderer.Rule(None)
    for test, label, colour in (("NULL", "to probe", "#d1622b"), ("NOT NULL", "probed", "#2c7fb8")):
        look = {"color": colour, "outline_color": "white", "size": "2.6"}
        symbol = core.QgsMarkerSymbol.createSimple(look)
        rules.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, f'"depth" IS {test}', label))
    layer.setRenderer(core.QgsRuleBasedRenderer(rules))


def keep_form(path: Path, destination: str) -> None:
    """As the GeoPackage's default style, which QField and QGIS apply when they open it."""
    layer = core.QgsVectorLayer(str(path), "", "ogr")
    try:
        dress_plan(layer)
        if problem := save_default_style(layer, "form", "The form for probing"):
            raise write_error(destination, problem)
    finally:
        sip.delete(layer)
