"""ROS parameter files, and values typed on a command line."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .encoding import encoding_of
from .ownership import (
    OWN_NODES,
    NodeSection,
    belongs_to_others,
    for_node,
    is_outside_config,
    is_private,
    passed_over,
)

MAX_BYTES = 2**20
_MAX_DEPTH = 16
_MAX_VALUES = 200_000  # aliases can make a small file stand for very many
_SECTION = "ros__parameters"
_NO_SECTION = f"there is no section for any of {', '.join(('/**', *OWN_NODES))}"
_NO_BREAK = re.compile(r"^[ ]*(?:[^\s#:]+:)?\xa0", re.MULTILINE)  # as an indent, or after a key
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


def read_parameters(path: str | os.PathLike[str], known: Collection[str]) -> dict[str, Any]:
    """Return a file's values under dotted keys, as the command uses them.

    As in ROS, a section for one of our nodes overrides `/**`, and other nodes' are passed over.
    So are the keys under `/**` that are unlike our `known` ones.
    """
    sections = read_sections(path)
    with _naming(path):
        if sections and not any(section.is_ours for section in sections):
            raise InputError(f"line {sections[0].line}: {_NO_SECTION}")
        general = _merge([section for section in sections if section.is_general], known)
        return {**general, **_merge([section for section in sections if section.is_own], known)}


def read_node_parameters(
    path: str | os.PathLike[str], known: Collection[str], namespace: str, name: str
) -> dict[str, Any]:
    """Return the values for one node, in whatever namespace: the command's, and ROS's own.

    Where the file tells nodes or robots apart, which the command refuses, each has its own.
    """
    values = {}
    for section in for_node(read_sections(path), namespace, name):
        is_siblings = section.is_own and section.node != name
        for key, node in section.entries:
            if not (is_siblings and is_private(key)) and not _is_others(section, key, known):
                with _naming(path):
                    values[key] = _value_of(key, node)
    return values


def command_warnings(path: str | os.PathLike[str], known: Collection[str]) -> list[str]:
    """Say what ROS would read differently in a file, and what of it nothing of ours reads."""
    return [
        f"{os.fspath(path)}, line {section.line}: {text}"
        for section in read_sections(path)
        for text in (section.unlike_ros(), *_unread(section, known))
        if text
    ]


def node_warnings(path: str | os.PathLike[str], known: Collection[str]) -> list[str]:
    """Say what `read_node_parameters` passes over."""
    sections = read_sections(path)
    found = [(section.line, text) for section in sections for text in _unread(section, known)]
    if sections and not any(section.is_ours for section in sections):
        found.append((sections[0].line, f"{_NO_SECTION}, so the defaults hold"))
    return [f"{os.fspath(path)}, line {line}: {text}" for line, text in found]


def read_sections(path: str | os.PathLike[str]) -> list[NodeSection]:
    """Return a file's sections, in order."""
    name = os.fspath(path)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: a parameter file may have {MAX_BYTES} bytes at most")
    text = data.decode(encoding_of(data, name))
    with _naming(path):
        root = _compose(text)
        return [] if root is None else _gather(list(_Walk().leaves(root, ())))


def parse_value(text: str) -> Any:
    """Read one value as it would be read in a file."""
    try:
        node = _compose(text)
        return "" if node is None else _value(node)
    except InputError:
        return text


def format_parameters(values: Mapping[str, Any], owner: str = "/**") -> str:
    """Return the text of a file."""
    plain = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
    tree = {owner: {_SECTION: plain}}
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


class _Dumper(yaml.SafeDumper):
    """Quotes the texts that ROS would take for a number or a truth value, such as y or 1e3."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        is_word = re.fullmatch(r"(?!nan|inf)[a-z/_][\w/*.]+", data)
        return self.represent_scalar("tag:yaml.org,2002:str", data, None if is_word else '"')


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, lambda d, v: d.represent_sequence("tag:yaml.org,2002:seq", v, True))

_Leaf = tuple[tuple[str, ...], yaml.Node]  # the keys that lead to a value, and the value


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}, {error}") from None


def _compose(text: str) -> yaml.Node | None:
    try:
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(part for part in (error.context, error.problem) if part)
        if "'\\t'" in cause:
            cause = "there is a tab; YAML is indented and spaced with spaces"
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if (found := _NO_BREAK.search(text)) and text.count("\n", 0, found.start()) < line:
            line = text.count("\n", 0, found.start()) + 1
            cause = "there is a no-break space, as in text from a web page; type a plain space"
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


def _gather(leaves: list[_Leaf]) -> list[NodeSection]:
    has_sections = any(_SECTION in keys for keys, _ in leaves)
    sections: dict[str | None, NodeSection] = {}
    for keys, node in leaves:
        if _SECTION not in keys and (has_sections or keys[0].startswith("/")):
            raise _error(node, f"{'.'.join(keys)!r} is not under '{_SECTION}:' (two underscores)")
        cut = keys.index(_SECTION) if has_sections else -1
        owner = "/".join(keys[:cut]) if has_sections else None
        section = sections.setdefault(owner, NodeSection(owner, node.start_mark.line + 1, []))
        section.entries.append((".".join(keys[cut + 1 :]), node))
    return list(sections.values())


def _is_others(section: NodeSection, key: str, known: Collection[str]) -> bool:
    is_shared = section.is_general and section.owner is not None
    return is_shared and belongs_to_others(key, known)


def _unread(section: NodeSection, known: Collection[str]) -> Iterator[str]:
    if section.is_misnamed:
        yield f"the section {section.owner!r} is not used; our nodes are {', '.join(OWN_NODES)}"
    if others := [key for key, _ in section.entries if _is_others(section, key, known)]:
        yield passed_over(others)


def _merge(sections: list[NodeSection], known: Collection[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for section in sections:
        lines: dict[str, int] = {}
        for key, node in section.entries:
            if key in lines:
                raise _error(node, f"{key} is set twice; see line {lines[key]}")
            lines[key] = node.start_mark.line + 1
            if is_outside_config(key) or _is_others(section, key, known):
                continue
            value = _value_of(key, node)
            if values.setdefault(key, value) is not value and values[key] != value:
                cause = f"{key} has another value in an earlier section; only one can hold"
                raise _error(node, cause)
    return values


def _value_of(key: str, node: yaml.Node) -> Any:
    if _is_blank(node):
        raise _error(node, f"{key} has no value")
    return _value(node)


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
