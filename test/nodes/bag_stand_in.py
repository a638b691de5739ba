"""Stands in for `ros2 bag play` and `ros2 bag record`, which have no wheels.

It moves real messages over DDS, so it tests the order of the replay, but not rosbag2's options.
"""

import argparse
import re
import time

import rclpy
from rclpy.duration import Duration
from rosbags.rosbag2 import Reader, Writer

from sot_smoother_ros.formats.definitions import typestore
from sot_smoother_ros.nodes.interfaces import message_class
from sot_smoother_ros.nodes.process import StopRequest


def play(node, args):
    with Reader(args.bag) as bag:
        chosen = [c for c in bag.connections if c.topic in args.topics]
        publishers = {
            c.topic: node.create_publisher(message_class(c.msgtype), c.topic, 1000) for c in chosen
        }
        time.sleep(args.delay)
        for connection, _, data in bag.messages(chosen):
            publishers[connection.topic].publish(bytes(data))
    for publisher in publishers.values():
        publisher.wait_for_all_acked(Duration(seconds=args.wait_for_all_acked / 1000))


def record(node, args):
    stop, known = StopRequest(), set()

    def subscribe(topic, type_name):
        connection = bag.add_connection(topic, type_name, typestore=typestore())
        node.create_subscription(
            message_class(type_name),
            topic,
            lambda data: bag.write(connection, time.time_ns(), data),
            1000,
            raw=True,
        )

    with Writer(args.output, version=9) as bag:
        while not stop.requested:
            for topic, types in node.get_topic_names_and_types():
                if topic not in known and re.search(args.regex, topic):
                    known.add(topic)
                    subscribe(topic, types[0])
            rclpy.spin_once(node, timeout_sec=0.05)


def main():
    parser = argparse.ArgumentParser()
    verbs = parser.add_subparsers()
    player, recorder = verbs.add_parser("play"), verbs.add_parser("record")
    player.set_defaults(run=play)
    player.add_argument("bag")
    player.add_argument("--topics", nargs="+")
    for flag in ("--rate", "--delay", "--wait-for-all-acked"):
        player.add_argument(flag, type=float)
    for flag in ("--clock", "--disable-keyboard-controls"):
        player.add_argument(flag, action="store_true")
    recorder.set_defaults(run=record)
    recorder.add_argument("--output")
    recorder.add_argument("--regex")
    args = parser.parse_args()
    rclpy.init(args=[])
    args.run(rclpy.create_node(f"stand_in_{args.run.__name__}"), args)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
