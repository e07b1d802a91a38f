"""The folder's drawing for CAD: contours, classes, zones and samples, as a DXF that GDAL writes."""

import re
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ...emi_plugin.mapping.inputs.samples import Samples
from ...emi_plugin.mapping.products import LINES, POLYGONS, ZONES, Product
from ...emi_plugin.mapping.totals.excavation import ZONE
from ...emi_plugin.report.bundle import Bundle
from ...emi_plugin.report.sheet import mapped_box
from ...emi_plugin.report.traces import shortened
from ...emi_plugin.spatial.outlines import Outlines

DRAWING = "drawing.dxf"
# Among CAD's standard colours, and seen on black as on white.
_CLASS_COLOURS = "#bfbf00", "#00bf00", "#00bfbf", "#007fff", "#bf00bf"
_GREY, _RED, _BROWN = "#808080", "#ff0000", "#bf5f00"
# Text is 2 mm high where the site is plotted 600 mm wide, unless the samples leave less room.
_TEXT_TO_SITE, _TEXT_TO_SPACING = 1 / 300, 1 / 12
# A contour is labelled if it is so many times as long as the text is high.
_SHORTEST_LABELLED = 15
# A DXF's text holds 250 bytes, and a letter can take seven.
_LONGEST_NAME = 35
# GDAL's style strings and its escaping mangle the reserved characters, so they pass through it as
# Unicode's private ones. This is how a DXF has them.
_PRIVATE = 0xE000
_RESERVED = {'"': b'"', " ": b" ", "\\": rb"\\", "{": rb"\{", "}": rb"\}"}


class _Entity(NamedTuple):
    """`style` is in OGR's notation."""

    layer: str
    geometry: Any
    style: str


def has_drawing(products: Iterable[Product]) -> bool:
    return any(product.form in (LINES, POLYGONS) for product in products)


def drawing_bytes(bundle: Bundle) -> bytes:
    """In the map's coordinates, in m."""
    box = mapped_box(next(iter(bundle.maps[0].rasters.values())))
    height = _text_height(bundle, box)
    entities: list[_Entity] = []
    prefixes = {
        result.quantity.name: f"{number}_{result.quantity.name}_" if len(bundle.maps) > 1 else ""
        for number, result in enumerate(bundle.maps, 1)
    }
    for product, content in bundle.contents.items():
        if product.name == "classes":
            entities += _class_outlines(content, prefixes)
        elif product.form == LINES:
            entities += _contours(content, height)
    for result in bundle.maps:
        if samples := getattr(result, "samples", None):
            entities += _samples(samples, prefixes[result.quantity.name], height)
    for product, content in bundle.contents.items():
        if product.look == ZONES:
            entities += _zones(content, height)
    return _with_settings(_unmangled(_written(entities)), box, height)


def _text_height(bundle: Bundle, box: tuple[float, float, float, float]) -> float:
    """In m."""
    (west, south, east, north), result = box, bundle.maps[0]
    height = _TEXT_TO_SITE * max(east - west, north - south)
    if samples := getattr(result, "samples", None):
        grid = next(iter(result.rasters.values()))
        cells = np.isfinite(next(iter(grid.bands.values()))).sum()
        height = min(height, _TEXT_TO_SPACING * grid.cell_size * np.sqrt(cells / len(samples)))
    return float(f"{height:.1g}")


def _class_outlines(classes: Outlines, prefixes: dict[str, str]) -> Iterator[_Entity]:
    fields = classes.fields
    for row, shape in enumerate(classes.shapes):
        prefix = prefixes[fields["property"][row]] if "property" in fields else ""
        number = fields["class"][row]
        pen = f"PEN(c:{_CLASS_COLOURS[(number - 1) % len(_CLASS_COLOURS)]})"
        layer = f"{prefix}CLASS_{number}_{fields['name'][row]}"
        yield _Entity(layer, ogr.CreateGeometryFromWkb(shape), pen)


def _contours(contours: Outlines, height: float) -> Iterator[_Entity]:
    """Each has its thickness as its height, from which CAD can build a surface."""
    for shape, thickness in zip(contours.shapes, contours.fields["thickness"], strict=True):
        line = ogr.CreateGeometryFromWkb(shape)
        corners, length = np.array(line.GetPoints()), line.Length()
        for index, (x, y) in enumerate(corners.tolist()):
            line.SetPoint(index, x, y, float(thickness))
        yield _Entity("CONTOURS", line, f"PEN(c:{_GREY})")
        if length >= _SHORTEST_LABELLED * height:
            before, after = corners[len(corners) // 2 - 1 :][:2]
            # Along the line, and never upside down.
            angle = (np.angle((after - before) @ [1, 1j], deg=True) + 90) % 180 - 90
            label = _label(f"{thickness:g}", height, _GREY, f"p:11,a:{angle:.1f}")
            yield _Entity("CONTOUR_LABELS", _point(*(before + after) / 2), label)


def _zones(zones: Outlines, height: float) -> Iterator[_Entity]:
    """Each property has the same zones, which are drawn once."""
    rows = zip(zones.shapes, zones.fields["zone"], zones.fields["level"], strict=True)
    for shape, name, level in dict.fromkeys(rows):
        if (ground := ogr.CreateGeometryFromWkb(shape)).IsEmpty():
            continue
        yield _Entity("ZONES" if level == ZONE else "ZONE_STRETCHES", ground, f"PEN(c:{_BROWN})")
        if level == ZONE:
            label = _label(shortened(name, _LONGEST_NAME), 1.5 * height, _BROWN, "p:5")
            yield _Entity("ZONE_NAMES", ground.PointOnSurface(), label)


def _samples(samples: Samples, prefix: str, height: float) -> Iterator[_Entity]:
    """A probe has its thickness as its height too. Bounds have a layer to be left out by."""
    noun, is_thickness = prefix + samples.quantity.noun.upper(), samples.quantity.is_thickness
    for row, (x, y) in enumerate(samples.points.xy.tolist()):
        sign, layer = "", f"{noun}S"
        if samples.minimum[row] or samples.maximum[row]:
            sign, end = (">", "LEAST") if samples.minimum[row] else ("<", "MOST")
            layer = f"{noun}S_AT_{end}"
        value, name = samples.values[row], shortened(str(samples.names[row]), _LONGEST_NAME)
        yield _Entity(layer, _point(x, y, value if is_thickness else 0), f"PEN(c:{_RED})")
        figure = sign + np.format_float_positional(value, 4, fractional=False, trim="-")
        beside = _point(x + height / 2, y)
        yield _Entity(f"{noun}_VALUES", beside, _label(figure, height, _RED, "p:10"))
        yield _Entity(f"{noun}_NAMES", beside, _label(name, height, _GREY, "p:7"))


def _point(*coordinates: float) -> Any:
    point = ogr.Geometry(ogr.wkbPoint25D)
    point.AddPoint(*map(float, coordinates))
    return point


def _label(text: str, height: float, colour: str, placing: str) -> str:
    """An empty pair of braces keeps %% and \\U+ from being read as the start of a code."""
    letters = (
        chr(_PRIVATE + ord(letter)) if letter in _RESERVED else _printable(letter)
        for letter in re.sub(r"\s", " ", text)
    )
    inert = re.sub(r"%(?=%)|[UM](?=\+)", r"\g<0>{}", "".join(letters))
    return f'LABEL(f:"Arial",t:"{inert}",s:{height:g}g,c:{colour},{placing})'


def _printable(letter: str) -> str:
    """A DXF has no code for a character beyond Unicode's first plane."""
    return letter if letter.isprintable() and ord(letter) <= 0xFFFF else "?"


def _layer_name(name: str) -> str:
    """With only the characters that every CAD program allows."""
    bare = unicodedata.normalize("NFKD", name.replace("%", "percent"))
    letters = "".join(letter for letter in bare if not unicodedata.combining(letter))
    return re.sub(r"[^A-Za-z0-9.-]+", "_", letters).strip("_")[:200]


def _written(entities: Iterable[_Entity]) -> bytes:
    """In memory, since GDAL only logs a full disk, whereas Python raises."""
    name = f"/vsimem/{uuid.uuid4().hex}.dxf"
    # Closed polylines, which can be offset and measured, in place of solid fills.
    gdal.SetThreadLocalConfigOption("DXF_WRITE_HATCH", "NO")
    try:
        dataset = ogr.GetDriverByName("DXF").CreateDataSource(name)
        layer = dataset.CreateLayer("entities")
        for entity in entities:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetField("Layer", _layer_name(entity.layer))
            feature.SetGeometry(entity.geometry)
            feature.SetStyleString(entity.style)
            if layer.CreateFeature(feature):
                raise RuntimeError(f"GDAL could not draw {entity.layer}: {gdal.GetLastErrorMsg()}")
        layer = dataset = None
        file = gdal.VSIFOpenL(name, "rb")
        content = gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file)
        gdal.VSIFCloseL(file)
        return bytes(content)
    finally:
        layer = dataset = None
        gdal.SetThreadLocalConfigOption("DXF_WRITE_HATCH", None)
        gdal.Unlink(name)


def _unmangled(dxf: bytes) -> bytes:
    """Puts the reserved characters back, and writes other codes in capitals, as AutoCAD does."""
    reserved = {_PRIVATE + ord(letter): written for letter, written in _RESERVED.items()}

    def escaped(code: re.Match[bytes]) -> bytes:
        return reserved.get(int(code[1], 16), code[0].upper())

    return re.sub(rb"\\U\+([0-9a-fA-F]{4})", escaped, dxf)


def _with_settings(dxf: bytes, box: tuple[float, float, float, float], height: float) -> bytes:
    """GDAL's template is in inches, shows points as dots, and opens on a view near the origin."""
    west, south, east, north = box
    settings = (
        (rb"\$INSUNITS", 70, 6),  # metres
        (rb"\$MEASUREMENT", 70, 1),  # metric
        (rb"\$PDMODE", 70, 3),  # a cross
        (rb"\$PDSIZE", 40, height / 2),
        (rb"\*Active", 12, (west + east) / 2),
        (rb"\*Active", 22, (south + north) / 2),
        (rb"\*Active", 40, 1.1 * max(east - west, north - south)),
    )
    for heading, code, value in settings:
        # A DXF is pairs of lines, a code and its value.
        pattern = rb"(\n%b\r?\n(?:.*\n.*\n)*? *%d\r?\n)[^\r\n]*" % (heading, code)
        dxf = re.sub(pattern, rb"\g<1>%.12g" % value, dxf, count=1)
    return dxf
