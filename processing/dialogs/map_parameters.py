"""The maps' options and products, as a dialog's parameters."""

from functools import partial
from typing import Any

from ...emi_plugin.mapping.options import Option
from ...emi_plugin.mapping.products import JSON, POINTS, POLYGONS, RASTER, TABLE, Product
from .. import compatibility
from . import parameters as p

_OUTPUTS: dict[str, Any] = {
    RASTER: p.raster_output,
    POINTS: p.layer_output,
    POLYGONS: p.polygon_output,
    TABLE: p.table_output,
    JSON: lambda name, label, text, when: p.file_output(name, label, text, ("json",), when),
}


def asking_for(*options: Option) -> list[p.Parameter]:
    return [_flagged(option, _parameter(option)) for option in options]


def _parameter(option: Option) -> p.Parameter:
    number = partial(p.number, default=option.default, decimals=option.decimals)
    field = partial(p.field, layer=option.layer, numeric=False, optional=False)
    defaults = option.default if isinstance(option.default, tuple) else ()
    forms: dict[str, Any] = {
        "number": number,
        "limit": partial(number, least=None),
        "numbers": partial(p.text, default=", ".join(f"{value:g}" for value in defaults) or None),
        "range": p.text,
        "text": p.text,
        "credit": p.text,
        "flag": partial(p.flag, default=option.default),
        "choice": partial(p.choice, options=option.choices),
        "field": field,
        "fields": partial(field, several=True),
        "amount": partial(field, numeric=True),
        "points": p.features,
        "polygons": partial(p.features, kind=compatibility.POLYGON_LAYER),
        "lines": p.lines,
        "zones": _areas_or_lines,
        "zone layers": partial(p.point_layers, layerType=compatibility.ANY_GEOMETRY, optional=True),
        "layers": partial(p.point_layers, optional=True),
        "models": partial(p.point_layers, optional=True),
        "obstacles": partial(p.features, kind=compatibility.ANY_GEOMETRY),
        "raster": p.raster,
        "rasters": p.rasters,
    }
    return forms[option.form](option.name, option.label, option.help)


def _areas_or_lines(name: str, label: str, text: str) -> p.Parameter:
    parameter = p.polygons(name, label, text)
    parameter.setDataTypes([compatibility.POLYGON_LAYER, compatibility.LINE_LAYER])
    return parameter


def _flagged(option: Option, parameter: p.Parameter) -> p.Parameter:
    parameter = parameter if option.required else p.optional(parameter)
    return p.advanced(parameter)[0] if option.advanced else parameter


def destination(product: Product) -> p.Parameter:
    text = f"{product.help} It needs {product.needs.text}." if product.needs else product.help
    when = "request" if product.on_request else "default"
    return _OUTPUTS[product.form](product.output, product.output_label, text, when)
