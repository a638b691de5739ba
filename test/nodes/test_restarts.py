"""After either node's restart, each frame is settled once or lies in a span that is logged."""

import re
import signal
from decimal import Decimal

import pytest
from nodes.rig import PATIENT, SECOND, densities, stamps_in, start_pair, ticks, walkers

from sot_smoother_ros import Config
from sot_smoother_ros.formats import messages
from sot_smoother_ros.nodes.gaps import FilterWatch, Receipt, SmootherWatch

CONFIG = Config().replace(lag=1.0, learn=False, **{"node.stale_after": 1e3}, **PATIENT)
WARN = 1


def spans_in(text):
    found = re.findall(r"between (\S+) s and (\S+) s are gone", text)
    return [tuple(int(Decimal(end) * SECOND) for end in span) for span in found]


def shown_span(node):
    values = {pair.key: pair.value for pair in node.status.values}
    return tuple(int(Decimal(values[f"last_gap_{end}_s"]) * SECOND) for end in ("start", "end"))


def test_each_node_is_killed_in_turn_and_no_frame_is_lost_in_silence(rig):
    stamps = ticks(150, start=1_800_000_000 * SECOND + 123)
    frames = walkers(stamps)
    (first_filter, first_smoother), settled = start_pair(rig, CONFIG)
    publisher = rig.publisher("/detections", messages.POSE_ARRAY)

    def send_until(node, key, unsent):
        """DDS still counts a killed subscriber, so only a frame shows that the new one is found."""
        while not node.value(key):
            rig.send(publisher, [next(unsent)])
            rig.session.spin(0.2)

    rig.send(publisher, frames[:30])
    first_smoother.wait_for_value("frames_accepted", 30)
    rig.wait_for("all that is due", lambda: stamps_in(settled) == stamps[:16])
    rig.session.stop(first_smoother.process, signal.SIGKILL)
    rig.send(publisher, frames[30:40])
    first_filter.wait_for_value("frames_accepted", 40)
    smoother, unsent = rig.start("smoother", CONFIG).ready(), iter(frames[40:80])
    send_until(first_filter, "gaps", unsent)
    first_filter.wait_for_status(WARN, "/sot_smoother has restarted")
    assert spans_in(first_filter.log) == [shown_span(first_filter)]
    rig.send(publisher, frames[80 - len(list(unsent)) : 90])
    first_filter.wait_for_value("frames_accepted", 90)

    rig.session.stop(first_filter.process, signal.SIGKILL)
    rig.send(publisher, frames[90:100])
    second_filter, unsent = rig.start("filter", CONFIG).ready(), iter(frames[100:140])
    send_until(smoother, "gaps", unsent)
    smoother.wait_for_status(WARN, "the filter has restarted")
    assert spans_in(smoother.log) == [shown_span(smoother)]
    rig.send(publisher, [*unsent, *frames[140:]])
    second_filter.stop(), smoother.stop()

    spans = spans_in(first_filter.log + second_filter.log + smoother.log)
    kept = [stamp for stamp in stamps if not any(start < stamp < end for start, end in spans)]
    assert stamps_in(settled) == kept
    assert len(spans) == 2 and not {*stamps[16:40], *stamps[90:100]} & set(kept)


def test_a_smoother_that_is_stopped_and_started_loses_nothing_and_no_gap_is_claimed(rig):
    (node, smoother), settled = start_pair(rig, CONFIG)
    publisher, frames = rig.publisher("/detections", messages.POSE_ARRAY), walkers(ticks(40))
    rig.send(publisher, frames[:20])
    smoother.wait_for_value("frames_accepted", 20)
    smoother.stop()
    rig.wait_for("no subscriber", lambda: not rig.node.count_subscribers("/multi_bernoulli"))
    node.fresh_status()
    rig.send(publisher, frames[20:])
    smoother = rig.start("smoother", CONFIG)
    rig.wait_for("the new run's states", lambda: len(stamps_in(settled)) > 20)
    node.stop(), smoother.stop()
    assert stamps_in(settled) == ticks(40)
    assert "are gone" not in node.log + smoother.log
    assert "the first frame is at 102 s" in smoother.log


def test_the_first_settled_states_wait_for_a_subscriber_that_is_found_late(rig):
    smoother = rig.start("smoother", CONFIG.replace(lag=0.0, period=0.0))
    publisher = rig.publisher("/multi_bernoulli", messages.MULTI_BERNOULLI)
    rig.wait_for("the topic", lambda: rig.node.count_publishers("/sot_smoother/settled"))
    rig.send(publisher, densities(ticks(5)))
    smoother.wait_for_value("frames_settled", 5)
    settled = rig.collect("/sot_smoother/settled")
    smoother.fresh_status()
    smoother.stop()
    assert stamps_in(settled) == ticks(5)


@pytest.mark.parametrize(
    ("receipts", "spans"),
    [
        pytest.param(["/a 1 14"], [(10, 14)], id="a late start"),
        pytest.param(["/a 1 10", "/a 2 15"], [(10, 15)], id="killed before it settled"),
        pytest.param(["/a 1 10", "/a 2 11"], [(10, 11)], id="killed with one frame"),
        pytest.param(["/a 1 2 7", "/a 2 15"], [(7, 15)], id="killed with an earlier filter's"),
        pytest.param(["/a 1 10 12", "/b 2 10 17", "/a 3 19"], [(12, 19)], id="one of two"),
        pytest.param(["/a 1 10 12", "/a 2 15", "/a 1 10 13", "/a 2 15 16"], [(12, 15)], id="twins"),
    ],
)
def test_the_filter_finds_the_span_in_rarer_orders_of_events(receipts, spans):
    watch = SmootherWatch()
    for stamp in range(10, 20):
        watch.note(stamp)
    gaps = [watch.gap_before(Receipt.parse(text)) for text in receipts]
    assert [gap[1:] for gap in gaps if gap] == spans


def test_a_users_filter_needs_no_stream_id():
    watch = FilterWatch()
    assert not any(watch.gap_before(frame) for frame in densities([1, 2, 9]))
