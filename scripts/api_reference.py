"""Writes docs/api.md from the docstrings of the public names. Run it as scripts/reference."""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, get_args, get_type_hints

from docstring_parser import DocstringStyle, parse

import emi_plugin as emi

INTRODUCTION = """# API reference

Generated from the docstrings by `scripts/reference`. [Python and the command line](python.md) says
how the parts fit together. The examples run after `import emi_plugin as emi` and
`import numpy as np`, with the synthetic example's passes as `hi` and `lo` and its `probes`.
`INSTRUMENTS` holds each known `Instrument` by its name.
"""


def public_items() -> Iterator[tuple[str, Any]]:
    """Each public function and class, followed by the public methods of a class."""
    for name in sorted(emi.__all__, key=str.lower):
        item = getattr(emi, name)
        if callable(item):
            yield name, item
        for member in vars(item) if inspect.isclass(item) else ():
            if not member.startswith("_") and inspect.isroutine(getattr(item, member)):
                yield f"{name}.{member}", getattr(item, member)


def result_classes() -> dict[str, type]:
    """The classes that public functions return, and those that they hold."""
    found: dict[str, type] = {}
    waiting = [get_type_hints(item).get("return") for _, item in public_items()]
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        ours = inspect.isclass(kind) and kind.__module__.startswith("emi_plugin")
        if ours and kind.__name__ not in (*emi.__all__, *found):
            found[kind.__name__] = kind
            waiting += [*get_type_hints(kind).values(), kind.__base__]
            routines = [getattr(kind, name) for name in vars(kind) if not name.startswith("_")]
            waiting += [get_type_hints(r).get("return") for r in routines if inspect.isfunction(r)]
    return dict(sorted(found.items()))


def parameters(item: Any) -> list[inspect.Parameter]:
    if inspect.isclass(item) and issubclass(item, Exception):
        return []
    listed = inspect.signature(item).parameters.values()
    return [parameter for parameter in listed if parameter.name != "self"]


def docstring(item: Any) -> Any:
    return parse(inspect.getdoc(item) or "", DocstringStyle.NUMPYDOC)


def _call(name: str, item: Any) -> str:
    def shown(parameter: inspect.Parameter) -> inspect.Parameter:
        default = parameter.default
        if callable(default) or isinstance(default, dataclasses._HAS_DEFAULT_FACTORY_CLASS):
            default = parameter.empty if default is parameter.empty else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    call = inspect.Signature([shown(parameter) for parameter in parameters(item)])
    return f"`{name}{call}`".replace("=Ellipsis", "=...")


def _line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _is_described(member: str, value: Any, has_own_sections: bool) -> bool:
    """The methods of a result have a row, where those of a public class have a section."""
    is_method = inspect.isfunction(value) and not has_own_sections
    is_property = isinstance(value, property | cached_property)
    return (is_method or is_property) and not member.startswith("_") and bool(value.__doc__)


def describe(name: str, item: Any, *, callable_by_users: bool = True) -> Iterator[str]:
    text = docstring(item)
    yield f"{'####' if '.' in name else '###'} {name}"
    if callable_by_users and parameters(item):
        yield _call(name, item)
    yield " ".join(filter(None, [text.short_description, text.long_description])).replace("\n", " ")
    rows = [(entry.arg_name, entry.description) for entry in text.params]
    rows += [
        (member, value.__doc__)
        for member, value in (vars(item).items() if inspect.isclass(item) else ())
        if _is_described(member, value, callable_by_users)
    ]
    if rows:
        lines = [f"| `{names}` | {_line(meaning)} |" for names, meaning in rows]
        yield "\n".join(["| Name | Meaning |", "|---|---|", *lines])
    if text.returns:
        yield f"Returns `{text.returns.type_name}`. {_line(text.returns.description)}"
    if text.examples:
        yield "```pycon\n" + inspect.cleandoc(item.__doc__).partition("Examples\n--------\n")[2]
        yield "```"


def reference() -> str:
    blocks = [INTRODUCTION.strip(), "## Functions and classes"]
    for name, item in public_items():
        blocks += describe(name, item)
    blocks.append("## Results")
    for name, kind in result_classes().items():
        blocks += describe(name, kind, callable_by_users=False)
    return "\n\n".join(blocks).replace("\n\n```\n", "\n```\n") + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
