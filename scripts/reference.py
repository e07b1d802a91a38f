"""Writes docs/algorithms.md from the tools' own declarations. Run it as scripts/reference."""

import sys
from itertools import groupby
from pathlib import Path
from typing import Any

from emi_toolbox.processing.compatibility import ADVANCED
from emi_toolbox.processing.provider import ALGORITHMS

INTRODUCTION = """# Algorithm reference

Generated from the code by `scripts/reference`. Run a tool from the toolbox, in a model, with
`processing.run("emi:<id>", {...})`, or with `qgis_process run emi:<id> -- NAME=value`. Choices are
passed by name, and the first is the default. An asterisk marks the settings under Advanced.
"""


def describe(parameter: Any) -> str:
    if parameter.type() == "enum":
        value = ", ".join(f"`{option}`" for option in parameter.options())
        if parameter.allowMultiple():
            value = f"Several of {value}; by default the first {len(parameter.defaultValue())}"
    elif parameter.isDestination():
        value = "output"
    else:
        default = parameter.defaultValue()
        value = "" if default is None else f"`{default}`"
    star = "\\*" if parameter.flags() & ADVANCED else ""
    meaning = f"{parameter.description()}. {parameter.help()}".replace("|", "\\|").replace(
        "*", "\\*"
    )
    return f"| `{parameter.name()}`{star} | {meaning} | {value} |"


def reference() -> str:
    blocks = [INTRODUCTION.strip()]
    for group, tools in groupby(
        (tool().create() for tool in ALGORITHMS), lambda tool: tool.group()
    ):
        blocks.append(f"## {group[2:]}")
        for tool in tools:
            rows = ["| Parameter | Meaning | Default |", "|---|---|---|"]
            rows += map(describe, tool.parameterDefinitions())
            blocks += [
                f"### {tool.displayName()}: `emi:{tool.name()}`",
                *tool.paragraphs(),
                "\n".join(rows),
            ]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
