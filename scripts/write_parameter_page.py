"""Write docs/parameters.md from the declarations in sot_smoother_ros/config/."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from sot_smoother_ros import Config
from sot_smoother_ros.config import Parameter, declaration
from sot_smoother_ros.config.inputs import FIELDS, Feed
from sot_smoother_ros.config.retired import RETIRED
from sot_smoother_ros.config.scopes import is_of_a_class

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
NEEDED = ("fixed_frame", "lag", "sensors.NAME.topic", "sensors.NAME.camera_info")
INTRODUCTION = """\
# Parameters

<!-- Written by scripts/write_parameter_page.py from sot_smoother_ros/config/. -->

One [ROS parameter file](command.md#parameter-files) serves the nodes, the command and
`Config.load`. Most users need only a few keys, or none. The noises and the rest of the model are
[learned from your data](learning.md), so leave them out of your file.

## The keys that you may need

```yaml
/**:
  ros__parameters:
    fixed_frame: map
    lag: 2.0
    sensors:  # only if you have several
      front: {topic: /front/objects}
      rear: {topic: /rear/objects}
```
"""
READING = """\
A message type of your own also needs [`input.fields`](#inputfields). If the nodes cannot keep up,
[performance.md](performance.md#sizing) says how to choose `particles`, `lag` and `period`.

## How to read the tables

The rest of this page lists every key. The source node's own keys are in
[topics.md](topics.md#source_node-sot_source).

- A key that is marked **learned** comes from your data. Its default holds only with
  `learn: false`, or where the data cannot tell its value. If you set such a key, even to its
  default, it is no longer learned.
- A key that is marked **live** can be changed while a node runs. The others are read-only.
"""
# What a group of keys is for, by its prefix.
GROUPS = {
    "": "These keys have no prefix.",
    "motion": "These keys say [how objects move](models.md#motion).",
    "birth": "These keys say [where and how often objects appear](models.md#survival-and-birth).",
    "sensor": "These keys describe every sensor. [Each sensor](#each-sensor) can override them.",
    "evidence": "These keys say how much classes, sizes and ids count when states are linked.",
    "filter": "These keys set the approximations of [the filter](models.md#the-filter).",
    "confidence": "A trajectory's confidence is the probability that it is a real object. These "
    "keys say how it is computed, and which trajectories are reported.",
    "output": "These keys say how the reported trajectories are trimmed and smoothed.",
    "start": "`start.KEY` gives the value from which a learned key starts, and does not stop its "
    "learning.\n[`sot-smoother fit`](learning.md) writes these keys for you.",
    "time": "These keys belong to the [rules for time](input_rules.md#rules-for-time).",
    "input": "These keys say how messages and files are read.",
    "input.fields": "These keys say where the objects are in "
    "[a message type of your own](detectors.md#any-other-type).\n"
    "Each value is a [path](detectors.md#paths), and the unit is that of the field it leads to.",
    "node": "Only the [nodes](topics.md) read these keys.",
    "markers": "These keys set how the [markers](topics.md#markers) for RViz look.",
}
EACH_SENSOR = """\
## Each sensor

The keys of one sensor go under `sensors.NAME.`, where NAME is a name of your choice. As soon as
any sensor has an entry, the filter node reads the named sensors' topics instead of `detections`.
[sensors.md](sensors.md) says what is learned of each sensor.
"""
SENSOR_OVERRIDES = """\
Each [`sensor.KEY`](#sensor) can also be given as `sensors.NAME.KEY`, and then holds for this
sensor alone. These keys are {keys}.

Likewise, each [`input.fields.KEY`](#inputfields) can be given as `sensors.NAME.fields.KEY`.
"""
EACH_CLASS = """\
## Each class

The keys of one class of objects go under `classes.NAME.`, where NAME is the class as your
detector spells it. For example, `classes.car.motion.model` overrides `motion.model` for cars. A
class needs no entry to be tracked. These keys can be given for a class:
"""
RETIRED_KEYS = """\
## Retired keys

A file that has these keys of earlier releases still loads. If one of them has a value other than
its old default, a warning asks you to remove it, and gives the step below.

| Key | What to know or do |
|---|---|"""


def row(declared: Parameter) -> str:
    default = declared.default
    if isinstance(default, bool):
        default = str(default).lower()
    default = "" if default in ("", ()) else f"`{default}`"
    allowed = ", ".join(f"`{choice}`" for choice in declared.choices if choice) or declared.range
    allowed += ", `package/msg/Type`" * declared.takes_type
    marks = ", ".join(["learned"] * declared.learned + ["live"] * declared.live)
    key = f"`{declared.key}`" + f" ({marks})" * bool(marks)
    cells = key, default, declared.unit, allowed, declared.description
    return f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |"


def table(declarations: Iterable[Parameter]) -> str:
    header = "| Key | Default | Unit | Range | Meaning |\n|---|---|---|---|---|"
    return "\n".join([header, *map(row, declarations), ""])


def listed(keys: Iterable[str]) -> str:
    return ", ".join(f"`{key}`" for key in keys)


def group_of(key: str) -> str:
    return key.rpartition(".")[0]


def retired_keys() -> str:
    steps = {key: each.step for key, each in RETIRED.items() if each.step}
    rows = (f"| `{key}` | {step[0].upper()}{step[1:]}. |" for key, step in steps.items())
    return "\n".join([RETIRED_KEYS, *rows, ""])


def page() -> str:
    general = {declared.key: declared for declared, _ in Config().entries()}
    fields = (replace(own, key=f"input.fields.{key}") for key, own in FIELDS.items())
    declarations = [*general.values(), *fields]
    parts = [INTRODUCTION, table(filter(None, map(declaration, NEEDED))), READING]
    for name in sorted({group_of(each.key) for each in declarations}, key=list(GROUPS).index):
        parts += [f"## `{name}`\n" if name else "## General\n", GROUPS[name] + "\n"]
        parts.append(table(each for each in declarations if group_of(each.key) == name))
    of_a_sensor = (key.removeprefix("sensor.") for key in general if group_of(key) == "sensor")
    of_a_class = groupby(filter(is_of_a_class, general), group_of)
    parts += [
        EACH_SENSOR,
        table(replace(own, key=f"sensors.NAME.{own.key}") for own, _ in Feed().entries()),
        SENSOR_OVERRIDES.format(keys=listed(of_a_sensor)),
        EACH_CLASS,
        "".join(f"- {listed(keys)}\n" for _, keys in of_a_class),
        retired_keys(),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
