"""The refusal of a type that has no layout: its fields, and the lines that would probably do."""

from __future__ import annotations

import re

from .paths import PathError
from .quantities import column_reader
from .structure import Structure

_MOST_FIELDS = 60
_NOT_OBJECTS = ("tf2_msgs/", "sot_smoother_ros/", "nav_msgs/", "visualization_msgs/")
# For each key, the usual names of its field, the likeliest first; then those of its numbers.
_NAMES = {
    "position": ("position|pos|centroid|location|point", "pose|center|centre", "x y z", "x y"),
    "orientation": ("orientation|rotation|yaw|heading",),
    "velocity": ("velocity|vel|twist", "vx vy vz", "vx vy"),
    "size": ("size|dimensions?|dims|extents?|shape|scale", "length width height"),
    "covariance": ("(position|pos|pose)_cov(ariance)?", "cov(ariance)?"),
    "score": ("score|conf(idence)?|prob(ability)?|reliability|certainty|quality|likelihood",),
    "class": ("class_name|label|category|class", "class_id|classification|kind|type|name"),
    "id": ("(track|tracking|object)_id", "id|uuid"),
}
_BOX_NAMES = {
    "box_edges": ("xmin ymin xmax ymax", "x_min y_min x_max y_max", "x1 y1 x2 y2"),
    "box_corner": ("roi", "left top"),
    "box_center": ("bbox|box", "cx cy", "center_x center_y"),
    "box_size": ("bbox|box|roi", "width height", "w h"),
}
_ASIDE = re.compile(r"twist|vel|acc|keypoint|skeleton|mask|polygon|footprint|header")


def has_header(structure: Structure) -> bool:
    header = structure.members.get("header")
    return header is not None and header.type_name == "std_msgs/msg/Header" and not header.is_list


def may_hold_objects(structure: Structure) -> bool:
    """Tell whether a type is worth offering to someone who has named no topic."""
    lines = suggested(structure) if has_header(structure) else {}
    is_placed = bool(lines.keys() & {"position", *_BOX_NAMES})
    return is_placed and not structure.type_name.startswith(_NOT_OBJECTS)


def refusal(structure: Structure, prefix: str) -> str:
    """Say what a type has, and what to set. `prefix` is that of the keys."""
    fields = [
        f"  {path}: {member}" for path, member in structure.walk() if _is_shown(path, structure)
    ]
    more = [f"  and {len(fields) - _MOST_FIELDS} more"] * (len(fields) > _MOST_FIELDS)
    listing = ["Its fields are:", *fields[:_MOST_FIELDS], *more]
    if not has_header(structure):
        cause = "cannot be read, since it has no std_msgs/Header named header for its time."
        return "\n".join([f"{structure.type_name} {cause}", *listing])
    lines = suggested(structure)
    advice = "These lines under ros__parameters would probably read it; check their units:"
    if not lines.keys() & {"position", *_BOX_NAMES}:
        lines = {"objects": "PATH", "position": "PATH", **lines}
        advice = "Complete these lines under ros__parameters, as docs/detectors.md explains:"
    return "\n".join(
        [
            f"{structure.type_name} is no known type. The config must say where its objects are.",
            *listing,
            advice,
            *(f'    {prefix}{key}: "{path}"' for key, path in lines.items()),
        ]
    )


def _is_shown(path: str, structure: Structure) -> bool:
    """Leave out the insides of the standard types, which everybody knows."""
    for word in path.split(".")[:-1]:
        structure = structure.members[word]
        if structure.type_name.startswith(
            ("geometry_msgs/", "std_msgs/", "sensor_msgs/", "builtin_")
        ):
            return False
    return True


def suggested(structure: Structure) -> dict[str, str]:
    """Return paths for the list whose entries give the most."""
    lists = [(path, own.item) for path, own in structure.walk() if own.is_list and own.members]
    found = [{"objects": path, **_paths_in(item)} for path, item in lists]
    return max(found, key=lambda lines: (-lines["objects"].count("."), len(lines)), default={})


def _paths_in(item: Structure) -> dict[str, str]:
    def find(table: dict[str, tuple[str, ...]]) -> dict[str, str]:
        return {key: path for key, names in table.items() if (path := _path_to(key, names, item))}

    lines, boxes = find(_NAMES), find(_BOX_NAMES)
    if "position" not in lines and (vectors := _vectors(item)):
        lines = {"position": vectors[0], **lines}
    place = next((key for key in boxes if key != "box_size"), None)
    is_flat = re.search(r"bbox\.|box\.|roi\.", lines.get("position", "box.")) and not any(
        path.startswith(lines.get("position", "?")) and path.endswith(".z")
        for path, _ in item.walk()
    )
    if place and is_flat:
        named = {key: lines[key] for key in ("score", "class", "id") if key in lines}
        keys = [place] if place == "box_edges" else [place, "box_size"]
        return {key: boxes.get(key, "PATH") for key in keys} | named
    return lines


def _vectors(item: Structure) -> list[str]:
    """A point is likely the position, whatever its name."""
    kinds = ("geometry_msgs/msg/Point", "geometry_msgs/msg/Point32")
    return [
        p
        for p, own in item.walk()
        if own.type_name in kinds and not (own.is_list or _ASIDE.search(p))
    ]


def _path_to(key: str, names: tuple[str, ...], item: Structure) -> str:
    paths = sorted((path for path, _ in item.walk()), key=lambda path: path.count("."))
    paths = [path for path in paths if key == "velocity" or not _ASIDE.search(path)]
    for name in names:
        first, *others = name.split()
        for path in paths:
            way, dot, last = path.rpartition(".")
            if not re.fullmatch(first, last.lower()) or (others and key == "position" and way):
                continue
            text = ", ".join([path, *(way + dot + other for other in others)])
            try:
                column_reader(key, text, item)
            except PathError:
                continue
            return text
    return ""
