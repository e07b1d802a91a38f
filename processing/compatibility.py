"""Names that moved between QGIS 3.22 and 4, each looked up in its newest place first."""

from functools import reduce
from typing import Any

from qgis import core
from qgis.PyQt import QtCore, QtGui, QtWidgets


def _first(*paths: str, module: Any = core) -> Any:
    for path in paths:
        found = reduce(lambda owner, name: getattr(owner, name, None), path.split("."), module)
        if found is not None:
            return found
    raise ImportError(f"This QGIS has none of {', '.join(paths)}.")


def _source_type(name: str) -> Any:
    return _first(f"Qgis.ProcessingSourceType.{name}", f"QgsProcessing.SourceType.Type{name}")


POINT_LAYER, LINE_LAYER = _source_type("VectorPoint"), _source_type("VectorLine")
POLYGON_LAYER, TABLE = _source_type("VectorPolygon"), _source_type("Vector")
RASTER_LAYER, ANY_GEOMETRY = _source_type("Raster"), _source_type("VectorAnyGeometry")
ADVANCED, OPTIONAL = (
    _first(
        f"Qgis.ProcessingParameterFlag.{name}", f"QgsProcessingParameterDefinition.Flag.Flag{name}"
    )
    for name in ("Advanced", "Optional")
)
DOUBLE, INTEGER = (
    _first(
        f"Qgis.ProcessingNumberParameterType.{name}", f"QgsProcessingParameterNumber.Type.{name}"
    )
    for name in ("Double", "Integer")
)
NUMERIC_FIELD, ANY_FIELD = (
    _first(
        f"Qgis.ProcessingFieldParameterDataType.{name}",
        f"QgsProcessingParameterField.DataType.{name}",
    )
    for name in ("Numeric", "Any")
)
POINT, POINT_Z, POLYGONS, NO_GEOMETRY = (
    _first(f"Qgis.WkbType.{name}", f"QgsWkbTypes.Type.{name}")
    for name in ("Point", "PointZ", "MultiPolygon", "NoGeometry")
)
FULL_WKT = _first(
    "Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED"
)
EXACT_COLOURS = _first("Qgis.ShaderInterpolationMethod.Exact", "QgsColorRampShader.Type.Exact")
ADD_LAYER = _first("QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer")
EXPORTED = _first("QgsLayoutExporter.ExportResult.Success")
REAL_TEXT = _first("Qgis.TextRenderFormat.AlwaysText", "QgsRenderContext.TextFormatAlwaysText")
METRES = _first("Qgis.DistanceUnit.Meters", "QgsUnitTypes.DistanceUnit.DistanceMeters")
BITMAP = _first("Qgis.PictureFormat.Raster", "QgsLayoutItemPicture.Format.FormatRaster")
SVG = _first("Qgis.PictureFormat.SVG", "QgsLayoutItemPicture.Format.FormatSVG")
LEGEND_GROUP, LEGEND_LABEL = (
    _first(f"Qgis.LegendComponent.{name}", f"QgsLegendStyle.Style.{name}")
    for name in ("Subgroup", "SymbolLabel")
)
TRUE_NORTH = _first("QgsLayoutItemPicture.NorthMode.TrueNorth")
GRID = {
    name: _first(f"Qgis.MapGrid{new}.{name}", f"QgsLayoutItemMapGrid.{old}.{name}")
    for new, old, names in (
        ("Style", "GridStyle", ("Cross",)),
        ("FrameStyle", "FrameStyle", ("InteriorTicks",)),
        ("BorderSide", "BorderSide", ("Left", "Top", "Right")),
        ("ComponentVisibility", "DisplayMode", ("HideAll",)),
        ("AnnotationDirection", "AnnotationDirection", ("Vertical",)),
    )
    for name in names
}
FILL_COLOUR = _first(
    "QgsSymbolLayer.Property.FillColor", "QgsSymbolLayer.Property.PropertyFillColor"
)
LABEL_SIZE = _first("QgsPalLayerSettings.Property.Size")
ALONG_LINE = _first("Qgis.LabelPlacement.Line", "QgsPalLayerSettings.Placement.Line")
TAB_LAYOUT = _first(
    "Qgis.AttributeFormLayout.DragAndDrop", "QgsEditFormConfig.EditorLayout.TabLayout"
)
POINT_FILTER = _first("Qgis.LayerFilter.PointLayer", "QgsMapLayerProxyModel.Filter.PointLayer")
# The end of the name of the method that reads several fields.
FIELD_LIST = "Strings" if hasattr(core.QgsProcessingAlgorithm, "parameterAsStrings") else "Fields"
QAction = getattr(QtGui, "QAction", None) or QtWidgets.QAction

# A raster format and its file ending, as QGIS 4 asks for them.
format_pair = getattr(core, "QgsProcessingFormatExtensionPair", lambda *pair: pair)

_META_TYPES = core.Qgis.QGIS_VERSION_INT >= 33800
FIELD_TYPES = {
    kind: _first(f"QMetaType.Type.{new}" if _META_TYPES else f"QVariant.{old}", module=QtCore)
    for kind, old, new in (
        ("float", "Double", "Double"),
        ("int", "LongLong", "LongLong"),
        ("bool", "Bool", "Bool"),
        ("str", "String", "QString"),
        ("QDate", "Date", "QDate"),
        ("QTime", "Time", "QTime"),
        ("QDateTime", "DateTime", "QDateTime"),
        ("QByteArray", "ByteArray", "QByteArray"),
    )
}


def save_default_style(layer: Any, name: str, description: str) -> str:
    """Into the layer's own database. Returns what went wrong, if anything."""
    if hasattr(layer, "saveStyleToDatabaseV2"):
        return str(layer.saveStyleToDatabaseV2(name, description, True, "")[1] or "")
    return str(layer.saveStyleToDatabase(name, description, True, "") or "")


def mouse_position(event: Any) -> Any:
    """Qt 5 gives a mouse event no `position`."""
    return event.position() if hasattr(event, "position") else event.localPos()


def is_null(value: Any) -> bool:
    """QGIS 3 gives a null QVariant for an empty attribute; QGIS 4 gives None."""
    return value is None or (hasattr(value, "isNull") and value.isNull())
