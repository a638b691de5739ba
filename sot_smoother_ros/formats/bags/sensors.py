"""Which topics of a bag are the input, and which sensor each one is."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...config import Config
from ...errors import InputError
from ...model.frames import Fault, plain_name
from ...model.monitor import Monitor
from .. import messages
from .notes import notes_of
from .reader import Bag, Topic

DETECTION_TYPES = tuple(messages.DETECTION_TYPES.values())
FRAME_TYPES = (*messages.MULTI_BERNOULLI_TYPES.values(), *DETECTION_TYPES)


def sensor_topics(bag: Bag, config: Config, monitor: Monitor) -> dict[str, Topic]:
    """Return the topics to read, by sensor. One topic alone needs no name."""
    entries = _entries(bag, config, monitor)
    if config.input.topic:
        wanted = dict.fromkeys(name.strip() for name in config.input.topic.split(","))
        topics = [bag.choose(FRAME_TYPES, name) for name in wanted]
    elif any(config.feed_of(name).topic for name in entries):
        topics = list(entries.values())
    else:
        topics = _fitting(bag, list(entries.values()), monitor)
    found: dict[str, Topic] = {}
    for topic in topics:
        if len(topics) > 1 and topic.type_name not in DETECTION_TYPES:
            raise InputError(f"{bag.path}: only detections can be fused, and not {topic}")
        name = next((n for n, own in entries.items() if own == topic), None)
        if name is None:
            name = _own_name(bag, topic, is_alone=len(topics) == 1)
        if found.setdefault(name, topic) != topic:
            raise InputError(
                f"{bag.path}: {found[name].name} and {topic.name} would both be the sensor "
                f"{name!r}; give each a sensors.NAME.topic"
            )
    return found


def _entries(bag: Bag, config: Config, monitor: Monitor) -> dict[str, Topic]:
    """Return the topics of the sensors that the config names."""
    found: dict[str, Topic] = {}
    for name in config.sensor_names:
        feed = config.feed_of(name)
        wanted = (feed.topic or f"{name}/detections").strip("/")
        if any(t.name.strip("/") == wanted and t.message_count for t in bag.topics):
            types = [messages.DETECTION_TYPES[feed.type]] if feed.type else DETECTION_TYPES
            topic = bag.choose(types, wanted)
            if topic in found.values():
                raise InputError(f"{bag.path}: sensor {name!r} has another's topic, {topic.name}")
            found[name] = topic
        elif feed.topic and not config.input.topic:
            text = f"the sensor {name!r} is not used, since nothing is on {feed.topic}"
            monitor.notice(Fault("absent_sensor", f"{bag.path}: {text}"))
    return found


def _fitting(bag: Bag, named: list[Topic], monitor: Monitor) -> list[Topic]:
    """Topics in one coordinate frame may be stages of one detector, and are not fused unasked."""
    metric = [name for name in FRAME_TYPES if name != messages.DETECTION2D_ARRAY]
    types = metric if bag.usable(metric) else FRAME_TYPES
    topics = list(dict.fromkeys([*bag.usable(types), *named]))
    if len(topics) > 1 and all(notes_of(bag, topic) for topic in topics):
        return topics
    if len(topics) > 1 and _are_apart(bag, topics):
        text = f"{bag.path}: these topics are fused as sensors: {'; '.join(map(str, topics))}"
        if len(named) < len(topics):
            monitor.notice(Fault("several_topics", f"{text}. --topic chooses among them"))
        return topics
    return named or [bag.choose(types)]


def _are_apart(bag: Bag, topics: Sequence[Topic]) -> bool:
    kinds = set(DETECTION_TYPES) - {messages.DETECTION2D_ARRAY}
    if any(topic.type_name not in kinds for topic in topics):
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
