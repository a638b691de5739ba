"""Which topics of a bag are the input, and which sensor each one is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import closing
from enum import IntEnum, auto

from ...config import Config
from ...data.frames import Fault, Frame, is_in_image, plain_name
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from .. import messages
from ..messages.layouts import KNOWN
from ..messages.paths import words_of
from ..messages.suggestions import may_hold_objects
from .notes import notes_of
from .reader import Bag, Topic

FRAME_TYPES = (messages.MULTI_BERNOULLI, *KNOWN)


class _Rank(IntEnum):
    """What is chosen first where no topic is named."""

    DESCRIBED = auto()
    MISDESCRIBED = auto()  # so that a wrong path is refused, and no other topic read in its place
    POSITIONS = auto()
    BOXES = auto()
    DRIVERS_POSITIONS = auto()
    DRIVERS_BOXES = auto()
    POINTS = auto()  # most clouds are no detections
    UNUSABLE = auto()


def sensor_topics(bag: Bag, config: Config, monitor: Monitor) -> dict[str, Topic]:
    """Return the topics to read, by sensor. One topic alone needs no name."""
    entries = _entries(bag, config, monitor)
    if config.input.topic:
        wanted = dict.fromkeys(name.strip() for name in config.input.topic.split(","))
        topics = [bag.named(name) for name in wanted]
    elif any(config.feed_of(name).topic for name in entries):
        topics = list(entries.values())
    else:
        topics = _fitting(bag, list(entries.values()), config, monitor)
    found: dict[str, Topic] = {}
    for topic in topics:
        if len(topics) > 1 and topic.type_name in messages.DENSITY_TYPES:
            raise InputError(f"{bag.path}: only detections can be fused, and not {topic}")
        name = next((n for n, own in entries.items() if own == topic), None)
        if name is None:
            name = _own_name(bag, topic, is_alone=len(topics) == 1)
        if found.setdefault(name, topic) != topic:
            raise InputError(
                f"{bag.path}: {found[name].name} and {topic.name} would both be the sensor "
                f"{name!r}; give each a sensors.NAME.topic"
            )
    for name, topic in found.items():
        decoder_for(bag, topic, config, monitor, name)  # so that a type is refused before any work
    return found


def decoder_for(
    bag: Bag, topic: Topic, config: Config, monitor: Monitor, sensor: str = ""
) -> messages.FrameDecoder:
    """Raises InputError for a type that cannot be read."""
    if (structure := topic.structure) is None:
        raise InputError(f"{bag.path}, {topic.name}: {_how_to_define([topic.type_name])}")
    return messages.FrameDecoder(structure, config, monitor, f"{bag.path}, {topic.name}", sensor)


def _entries(bag: Bag, config: Config, monitor: Monitor) -> dict[str, Topic]:
    """Return the topics of the sensors that the config names."""
    found: dict[str, Topic] = {}
    for name in config.sensor_names:
        feed = config.feed_of(name)
        wanted = (feed.topic or f"{name}/detections").strip("/")
        if any(t.name.strip("/") == wanted and t.message_count for t in bag.topics):
            type_name = messages.full_name(feed.type)
            topic = bag.choose([type_name], wanted) if type_name else bag.named(wanted)
            if topic in found.values():
                raise InputError(f"{bag.path}: sensor {name!r} has another's topic, {topic.name}")
            found[name] = topic
        elif feed.topic and not config.input.topic:
            text = f"the sensor {name!r} is not used, since nothing is on {feed.topic}"
            monitor.notice(Fault("absent_sensor", f"{bag.path}: {text}"))
    return found


def _fitting(bag: Bag, named: list[Topic], config: Config, monitor: Monitor) -> list[Topic]:
    """Topics in one coordinate frame may be stages of one detector, and are not fused unasked."""
    ranks = {topic: _rank(bag, topic, config) for topic in bag.topics if topic.message_count}
    best = min([*ranks.values(), _Rank.POINTS])
    fitting = [topic for topic, rank in ranks.items() if rank == best]
    topics = list(dict.fromkeys([*fitting, *named]))
    if fitting and not named and (text := _passed_over(ranks, best, config)):
        chosen = ", ".join(topic.name for topic in fitting)
        monitor.notice(Fault("other_topics", f"{bag.path}: reading {chosen}, {text}"))
    if len(topics) > 1 and all(notes_of(bag, topic) for topic in topics):
        return topics
    if len(topics) > 1 and best is not _Rank.DRIVERS_BOXES and _are_apart(bag, topics):
        text = f"{bag.path}: these topics are fused as sensors: {'; '.join(map(str, topics))}"
        if len(named) < len(topics):
            monitor.notice(Fault("several_topics", f"{text}. --topic chooses among them"))
        return topics
    return named or [bag.only(fitting) if fitting else _likeliest(bag)]


def _passed_over(ranks: dict[Topic, _Rank], best: _Rank, config: Config) -> str:
    """Say what the user may have expected to be read instead."""
    if (objects := config.fields_of("").get("objects")) and best > _Rank.MISDESCRIBED:
        return f"since no topic has the list {objects!r} that input.fields.objects names"
    drivers = [topic.name for topic, rank in ranks.items() if rank is _Rank.DRIVERS_POSITIONS]
    if drivers and _Rank.MISDESCRIBED < best < _Rank.DRIVERS_POSITIONS:
        return f"and not {', '.join(drivers)}; --topic chooses"
    return ""


def _rank(bag: Bag, topic: Topic, config: Config) -> _Rank:
    objects, structure = config.fields_of("").get("objects", ""), topic.structure
    is_described = bool(objects and structure and structure.has(*words_of(objects)[:1]))
    if not is_described:
        if topic.type_name not in FRAME_TYPES:
            return _Rank.UNUSABLE
        if topic.type_name not in messages.DRIVER_TYPES:
            return _Rank.BOXES if topic.type_name == messages.DETECTION2D_ARRAY else _Rank.POSITIONS
    is_cloud = topic.type_name == messages.POINT_CLOUD
    try:
        decoder = decoder_for(bag, topic, config, Monitor(lambda fault: None))
        with closing(bag.timed([topic], lambda _, __, message: decoder.frames(message))) as found:
            first: list[Frame] = next(filter(None, found), [])
    except InputError:  # which the reader names, if the topic is chosen
        if is_described:
            return _Rank.MISDESCRIBED
        return _Rank.UNUSABLE if is_cloud else _Rank.DRIVERS_POSITIONS
    if is_described:
        return _Rank.DESCRIBED
    if is_cloud:
        return _Rank.POINTS
    return _Rank.DRIVERS_BOXES if all(map(is_in_image, first)) else _Rank.DRIVERS_POSITIONS


def _likeliest(bag: Bag) -> Topic:
    """Return the topic whose refusal tells the most, where none can be read."""
    filled = [topic for topic in bag.topics if topic.message_count]
    others = [t for t in filled if t.structure and may_hold_objects(t.structure)]
    if len(others) > 1:
        choices = "; ".join(map(str, others))
        raise InputError(
            f"{bag.path}: no topic is of a known type. Choose one with --topic, to be told how to "
            f"read it: {choices}"
        )
    undefined = [t.type_name for t in filled if t.structure is None and "/msg/" in t.type_name]
    if undefined and not others:
        raise InputError(
            f"{bag.path}: no topic has detections of a known type. It has: "
            f"{'; '.join(map(str, bag.topics))}. {_how_to_define(undefined)}"
        )
    others = others or bag.usable([messages.POINT_CLOUD])
    if not others:
        raise InputError(
            f"{bag.path}: no topic has detections of a known type. Name one with --topic, to be "
            f"told how to read it. It has: {'; '.join(map(str, bag.topics)) or 'no topics'}"
        )
    return others[0]


def _how_to_define(type_names: Sequence[str]) -> str:
    return (
        f"The bag does not define {', '.join(dict.fromkeys(type_names))}; source the workspace in "
        "which that is installed, or record as MCAP"
    )


def _are_apart(bag: Bag, topics: Sequence[Topic]) -> bool:
    if any(t.type_name in (*messages.DENSITY_TYPES, messages.DETECTION2D_ARRAY) for t in topics):
        return False
    frames = {plain_name(bag.first(topic).header.frame_id) for topic in topics}
    return len(frames - {""}) == len(topics)


def _own_name(bag: Bag, topic: Topic, is_alone: bool) -> str:
    if notes := notes_of(bag, topic):
        return str(bag.first(notes).name)
    return "" if is_alone else topic.name.removesuffix("/detections").strip("/").replace("/", "_")


def topic_of(sensor: str) -> str:
    """Return where a sensor's scans are written, which is where a node expects them."""
    name = re.sub(r"\W", "_", sensor, flags=re.ASCII)
    return f"/{'sensor_' * name[0].isdigit()}{name}/detections" if name else "/detections"
