"""Which sections and keys of a whole robot's parameter file are meant for us."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from .retired import RETIRED
from .scopes import CLASSES, SENSORS, START

OWN_NODES = ("sot_source", "sot_filter", "sot_smoother")
_MISTAKEN_FOR_NODES = ("source_node", "filter_node", "smoother_node", "sot_smoother_ros")
# ROS's own parameters, and the source node's, which are no part of the configuration.
_OUTSIDE_CONFIG = ("use_sim_time", "qos_overrides", "start_type_description_service", "source")
_WORDS = ("speed", "feed", "flag", "lat", "log", "tag", "leg")  # one letter from a key of ours
_WILDCARDS = ("*", "**")


class NodeSection(NamedTuple):
    """The keys under one `ros__parameters`."""

    owner: str | None  # such as "/**" or "robot/sot_filter"; None in a file of bare keys
    line: int
    entries: list[tuple[str, Any]]

    @property
    def node(self) -> str:
        return (self.owner or "").rpartition("/")[2]

    @property
    def namespace(self) -> tuple[str, ...]:
        """Its names, with their wildcards."""
        names = _names(self.owner or "**")
        return names if names[-1:] == ("**",) else names[:-1]

    @property
    def is_general(self) -> bool:
        return self.node in ("", *_WILDCARDS)

    @property
    def is_own(self) -> bool:
        return self.node in OWN_NODES

    @property
    def is_ours(self) -> bool:
        return self.is_general or self.is_own

    @property
    def is_misnamed(self) -> bool:
        """Whether it seems to be meant for one of our nodes, but is not."""
        is_like = self.node in _MISTAKEN_FOR_NODES or _is_near(self.node, OWN_NODES)
        return is_like and not self.is_ours

    def is_for(self, namespace: str) -> bool:
        """Tell whether ROS applies it to a node of the right name in this namespace."""
        reached, names = {0}, _names(namespace)
        for part in self.namespace:
            if part == "**":
                reached = set(range(min(reached, default=len(names) + 1), len(names) + 1))
            else:
                reached = {k + 1 for k in reached if k < len(names) and part in ("*", names[k])}
        return len(names) in reached

    def unlike_ros(self) -> str:
        """Say why ROS may not apply a section that we do."""
        if not self.node:
            return "ROS itself would not apply these keys; put them under /**: ros__parameters:"
        if not self.is_ours or set(self.namespace) == {"**"}:
            return ""
        anywhere = f"/**/{self.node}" if self.is_own else "/**"
        return (
            f"ROS itself would not apply the section {self.owner!r} outside the namespace "
            f"/{'/'.join(self.namespace)}; write {anywhere!r} for any"
        )


def for_node(sections: Sequence[NodeSection], namespace: str, name: str) -> list[NodeSection]:
    """Return the sections that hold for one of our nodes, so that later ones override."""
    ours = [section for section in sections if section.is_ours]
    placed = [section for section in ours if set(section.namespace) != {"**"}]
    # Sections for several namespaces are for several robots; those for one are for any.
    robots = {section.namespace for section in placed if section.namespace}
    if len(robots) > 1 or any(section.is_for(namespace) for section in placed):
        ours = [section for section in ours if section.is_for(namespace) or not section.namespace]
    return sorted(ours, key=lambda each: (each.is_own, each.node == name, each.is_for(namespace)))


def is_outside_config(key: str) -> bool:
    """Tell whether a key is ROS's own, or the source node's."""
    return key.partition(".")[0] in _OUTSIDE_CONFIG


def is_private(key: str) -> bool:
    """Tell whether a key in one node's section is for that node alone, as its QoS is."""
    is_shared = key.startswith("source.") or key.endswith("_input")
    return not is_shared and (key.startswith("node.") or is_outside_config(key))


def belongs_to_others(key: str, known: Collection[str]) -> bool:
    """Tell whether a key is in none of our groups, and is spelt like none of our general keys."""
    if key in known or key in RETIRED or is_outside_config(key):
        return False
    group, dot, rest = key.lower().partition(".")
    scopes = SENSORS, CLASSES, START
    if dot and any(each.startswith(group + dot) for each in (*known, *scopes)):
        return False
    last = rest.rpartition(".")[2]
    if _is_near(group + dot, scopes) and any(each.endswith(f".{last}") for each in known):
        return False
    return key in _WORDS or not _is_near(key.lower(), known)


def passed_over(keys: Sequence[str]) -> str:
    """Return the notice for keys that belong to others."""
    more = f" and {len(keys) - 10} more" if len(keys) > 10 else ""
    return f"not our parameters, so left to the rest of the robot: {', '.join(keys[:10])}{more}"


def _names(path: str) -> tuple[str, ...]:
    return tuple(filter(None, path.split("/")))


def _is_near(word: str, others: Iterable[str]) -> bool:
    return any(_is_within(word, other, 1 if len(other) < 9 else 2) for other in others)


def _is_within(first: str, second: str, slips: int) -> bool:
    """Tell whether so many wrong, missing, extra or swapped letters make one word the other."""
    if abs(len(first) - len(second)) > slips:
        return False
    while first and first[:1] == second[:1]:
        first, second = first[1:], second[1:]
    if first == second or not slips:
        return first == second
    cuts = [(1, 1), (1, 0), (0, 1), *([(2, 2)] if first[:2] == second[1::-1] else [])]
    return any(_is_within(first[a:], second[b:], slips - 1) for a, b in cuts)
