"""ROS parameter files, and values typed on a command line."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .encoding import detect_encoding

MAX_BYTES = 2**20
_MAX_DEPTH = 16
_MAX_VALUES = 200_000  # aliases can make a small file stand for very many
_SECTION = "ros__parameters"
_OWN_NODES = ("sot_source", "sot_filter", "sot_smoother")
# ROS's own parameters, and the source node's, which are no part of the configuration.
_FOREIGN = ("use_sim_time", "qos_overrides", "start_type_description_service", "source")
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    ".inf": float("inf"),
    "-.inf": float("-inf"),
    ".nan": float("nan"),
}


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings into dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def read_parameters(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a file's values under dotted keys.

    As in ROS, a section for one of our nodes overrides `/**`, and other nodes' are passed over.
    """
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: a parameter file may have {MAX_BYTES} bytes at most")
    try:
        root = _compose(data.decode(detect_encoding(data), "replace"))
        return {} if root is None else _select(list(_Walk().leaves(root, ())))
    except InputError as error:
        raise InputError(f"{name}, {error}") from None


def parse_value(text: str) -> Any:
    """Read one value as it would be read in a file."""
    try:
        node = _compose(text)
        return "" if node is None else _value(node)
    except InputError:
        return text


def format_parameters(values: Mapping[str, Any]) -> str:
    """Return the text of a file. Empty lists are left out, since ROS cannot read them."""
    plain = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if v != ()}
    tree = {"/**": {_SECTION: plain}}
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    """Quotes the texts that ROS would take for a number or a truth value, such as y or 1e3."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        is_word = re.fullmatch(r"(?!nan|inf)[a-z/_][\w/*.]+", data)
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if is_word else '"')


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, lambda d, v: d.represent_sequence("tag:yaml.org,2002:seq", v, True))

_Leaf = tuple[tuple[str, ...], yaml.Node]  # the keys that lead to a value, and the value


def _compose(text: str) -> yaml.Node | None:
    try:
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        if "'\\t'" in cause:
            cause = "there is a tab; YAML is indented and spaced with spaces"
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"line {line}: {error.reason}; is it a text file?") from None
    except RecursionError:
        raise InputError("line 1: it is nested too deeply") from None
    return None if _is_blank(root) else root


def _is_blank(node: yaml.Node | None) -> bool:
    return node is None or node.tag.endswith(":null")


def _error(node: yaml.Node, cause: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {cause}")


class _Walk:
    """Visits a tree of mappings, within limits."""

    def __init__(self) -> None:
        self._visited = 0

    def leaves(self, node: yaml.Node, keys: tuple[str, ...]) -> Iterator[_Leaf]:
        self._visited += len(node.value) if isinstance(node, yaml.SequenceNode) else 1
        if len(keys) > _MAX_DEPTH or self._visited > _MAX_VALUES:
            raise _error(node, "it is nested too deeply, or has too many values")
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                    raise _error(key, "a key must be a plain name; ROS cannot read merges")
                yield from self.leaves(value, (*keys, key.value))
        elif not keys:
            raise _error(node, f"expected '/**:', then '{_SECTION}:', then 'key: value' lines")
        elif not (keys[-1] == _SECTION and _is_blank(node)):
            yield keys, node


def _select(leaves: list[_Leaf]) -> dict[str, Any]:
    has_sections = any(_SECTION in keys for keys, _ in leaves)
    sections: dict[str, dict[str, yaml.Node]] = {}
    for keys, node in leaves:
        if _SECTION not in keys and (has_sections or keys[0].startswith("/")):
            raise _error(node, f"{'.'.join(keys)!r} is not under '{_SECTION}:' (two underscores)")
        cut = keys.index(_SECTION) if has_sections else -1
        owner, key = "/".join(keys[: max(cut, 0)]), ".".join(keys[cut + 1 :])
        if key in sections.setdefault(owner, {}):
            earlier = sections[owner][key].start_mark.line + 1
            raise _error(node, f"{key} is set twice; see line {earlier}")
        sections[owner][key] = node
    general = [s for owner, s in sections.items() if owner.rpartition("/")[2] in ("", "*", "**")]
    own = [s for owner, s in sections.items() if owner.rpartition("/")[2] in _OWN_NODES]
    if sections and not general and not own:
        names = ", ".join(("/**", *_OWN_NODES))
        raise _error(leaves[0][1], f"there is no section for any of {names}")
    return {**_merge(general), **_merge(own)}


def _merge(sections: list[dict[str, yaml.Node]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, node in (entry for section in sections for entry in section.items()):
        if key.partition(".")[0] in _FOREIGN:
            continue
        if _is_blank(node):
            raise _error(node, f"{key} has no value")
        value = _value(node)
        if values.setdefault(key, value) is not value and values[key] != value:
            raise _error(node, f"{key} has another value in an earlier section; only one can hold")
    return values


def _value(node: yaml.Node) -> Any:
    """Read a value. YAML 1.1 takes 1e-4 for text and 010 for 8, and so is not asked."""
    if isinstance(node, yaml.SequenceNode):
        if all(isinstance(item, yaml.ScalarNode) for item in node.value):
            return [_value(item) for item in node.value]
        raise _error(node, "ROS takes only flat lists: write the rows one after another")
    if not isinstance(node, yaml.ScalarNode):
        raise _error(node, "expected a value or a list")
    text = node.value
    if node.style:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _WORDS.get(text.lower(), text)
