"""Write docs/parameters.md from the declarations in sot_smoother_ros/config/."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path

from sot_smoother_ros import Config
from sot_smoother_ros.config import Parameter
from sot_smoother_ros.config.inputs import FIELDS, Feed

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
INTRODUCTION = """\
# Parameters

<!-- Written by scripts/write_parameter_page.py from sot_smoother_ros/config/. -->

One [ROS parameter file](command.md#parameter-files) serves the nodes, the command and
`Config.load`. The defaults suit people and vehicles at 10 to 30 Hz. Start with `sensor.noise_std`,
`motion.noise_density` and `lag`. [models.md](models.md) explains the models, and
[performance.md](performance.md#sizing) how to size `particles`, `lag` and `period`.

A key marked *live* can be changed while a node runs; the others are read-only. The source node's
own keys are in [topics.md](topics.md#source_node-sot_source).
"""


def row(declared: Parameter) -> str:
    default = declared.default
    if isinstance(default, bool):
        default = str(default).lower()
    default = "" if default in ("", ()) else f"`{default}`"
    allowed = ", ".join(f"`{choice}`" for choice in declared.choices) or declared.range
    allowed += ", `package/msg/Type`" * declared.takes_type
    live = " (live)" if declared.live else ""
    cells = f"`{declared.key}`{live}", default, declared.unit, allowed, declared.description
    return f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |"


def page() -> str:
    parts = [INTRODUCTION]
    declarations = [
        *(declared for declared, _ in Config().entries()),
        *(replace(declared, key=f"input.fields.{key}") for key, declared in FIELDS.items()),
        *(replace(own, key=f"sensors.NAME.{own.key}") for own, _ in Feed().entries()),
    ]
    for section, group in groupby(declarations, lambda each: each.key.rpartition(".")[0]):
        heading = f"## `{section}`" if section else "## General"
        header = "| Key | Default | Unit | Range | Meaning |\n|---|---|---|---|---|"
        parts.append("\n".join([heading, "", header, *map(row, group), ""]))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
