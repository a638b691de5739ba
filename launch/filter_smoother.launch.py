"""Filter and smoother, behind your detectors."""

from sot_smoother_ros.nodes.launching import argument, describe, node


def actions(arguments):
    typed = {"node.filter_input": arguments["input_type"]} if arguments["input_type"] else {}
    return [node("filter_node", arguments, typed), node("smoother_node", arguments, typed)]


def generate_launch_description():
    input_type = argument(
        "input_type", "", "Sets node.filter_input. Empty: the file's, or the publisher's."
    )
    return describe(actions, input_type)
