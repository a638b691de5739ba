"""The definition of a topic's type: the bag's own, ours, or that of an installed package."""

from __future__ import annotations

import os
import re
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from ..definitions import typestore

_IDL_PART = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_DIRECTIVE = re.compile(r"^#.*\n", re.MULTILINE)  # the parser knows no #include
_UNREADABLE = (TypesysError, KeyError, SyntaxError, RecursionError, OSError, UnicodeError)


@lru_cache(maxsize=64)
def store_for(type_name: str, definition: MessageDefinition) -> Typestore:
    """Return our own types, unless the type is another or has other fields.

    If it is defined nowhere, the store lacks it.
    """
    known = typestore()
    try:
        types = _types_in(type_name, definition)
        if all(known.fielddefs.get(name, ((), ()))[1] == own[1] for name, own in types.items()):
            return known
        store = get_typestore(Stores.EMPTY)
        store.register({**known.fielddefs, **types})
        store.get_msgdef(type_name)
    except _UNREADABLE:
        return known
    return store


def _types_in(type_name: str, definition: MessageDefinition) -> dict[str, Any]:
    if definition.data and definition.format == MessageDefinitionFormat.MSG:
        return get_types_from_msg(definition.data, type_name)
    types: dict[str, Any] = {}
    if type_name in typestore().fielddefs:
        return types
    for part in filter(str.strip, _IDL_PART.split(definition.data)):
        types |= get_types_from_idl(_DIRECTIVE.sub("", part))
    if not types:
        _add_installed(type_name, types)
    return types


def _add_installed(type_name: str, types: dict[str, Any]) -> None:
    """Add a type and those within it from the .msg files that ROS installs."""
    is_done = type_name in types or type_name in typestore().fielddefs
    if is_done or not re.fullmatch(r"\w+/msg/\w+", type_name):
        return
    prefixes = [
        *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
        sys.prefix,
    ]
    files = [Path(prefix, "share", f"{type_name}.msg") for prefix in prefixes]
    for file in [file for file in files if file.is_file()][:1]:
        types |= get_types_from_msg(file.read_text("utf-8"), type_name)
        for inner in re.findall(r"\w+/msg/\w+", str(types[type_name][1])):
            _add_installed(inner, types)
