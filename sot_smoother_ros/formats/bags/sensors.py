"""Which topics of a bag are the input, and which sensor each one is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import closing

from ...config import Config
from ...errors import InputError
from ...model.frames import Fault, Frame, is_in_image, plain_name
from ...model.monitor import Monitor
from .. import messages
from ..messages.layouts import KNOWN
from ..messages.paths import words_of
from ..messages.suggestions import may_hold_objects
from .notes import notes_of
from .reader import Bag, Topic

FRAME_TYPES = (messages.MULTI_BERNOULLI, *KNOWN)
# What is chosen first where no topic is named. Clouds are last, since most are no detections.
_DESCRIBED, _POSITIONS, _BOXES, _POINTS, _UNUSABLE = range(5)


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
    best = min([*ranks.values(), _POINTS])
    fitting = [topic for topic, rank in ranks.items() if rank == best]
    topics = list(dict.fromkeys([*fitting, *named]))
    if len(topics) > 1 and all(notes_of(bag, topic) for topic in topics):
        return topics
    if len(topics) > 1 and best != _BOXES and _are_apart(bag, topics):
        text = f"{bag.path}: these topics are fused as sensors: {'; '.join(map(str, topics))}"
        if len(named) < len(topics):
            monitor.notice(Fault("several_topics", f"{text}. --topic chooses among them"))
        return topics
    return named or [bag.only(fitting) if fitting else _likeliest(bag)]


def _rank(bag: Bag, topic: Topic, config: Config) -> int:
    objects = words_of(config.fields_of("").get("objects", ""))[:1]
    is_described = bool(objects and topic.structure and topic.structure.has(*objects))
    if not (is_described or topic.type_name in FRAME_TYPES):
        return _UNUSABLE
    silent = Monitor(lambda fault: None)
    try:
        decoder = decoder_for(bag, topic, config, silent)
        with closing(bag.timed([topic], lambda _, __, message: decoder.frames(message))) as found:
            first: list[Frame] = next(filter(None, found), [])
    except InputError:
        # A damaged message is for the reader to name.
        is_plain = not is_described and topic.type_name != messages.POINT_CLOUD
        return _POSITIONS if is_plain else _UNUSABLE
    if is_described:
        return _DESCRIBED
    if topic.type_name == messages.POINT_CLOUD:
        return _POINTS
    is_boxes = topic.type_name not in messages.DENSITY_TYPES and all(map(is_in_image, first))
    return _BOXES if is_boxes else _POSITIONS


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
    return others[0] if others else bag.choose(FRAME_TYPES)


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
