"""Add the message packages that have no wheel to this environment: tf2, vision and Autoware.

They hold the types that the nodes read and write, from the definitions that serve for bags.
"""

import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from cmake_install import cmake_install

from sot_smoother_ros.formats.definitions import FOREIGN

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.22)
project({name})
include("{macros}")
generate_messages({uses})
ament_package()
"""
MANIFEST = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The part of {name} that sot_smoother_ros uses</description>
  <maintainer email="maintainers@sot-smoother-ros.invalid">The sot_smoother_ros project</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def write_package(folder: Path, messages: dict[str, str]) -> None:
    """Write the source of a ROS package, given the definition of each message by its name."""
    (folder / "msg").mkdir(parents=True)
    for name, definition in messages.items():
        (folder / "msg" / f"{name}.msg").write_text(definition)
    named = re.findall(r"^\s*(\w+)/", "\n".join(messages.values()), flags=re.MULTILINE)
    fields = {
        "name": folder.name,
        "macros": Path(__file__).resolve().parents[1] / "cmake" / "messages.cmake",
        "uses": " ".join(sorted(set(named) - {folder.name})),
    }
    (folder / "CMakeLists.txt").write_text(CMAKE_LISTS.format(**fields))
    (folder / "package.xml").write_text(MANIFEST.format(**fields))


def main() -> None:
    packages: dict[str, dict[str, str]] = defaultdict(dict)
    for type_name, definition in FOREIGN.items():
        package, _, name = type_name.split("/")
        packages[package][name] = definition
    with tempfile.TemporaryDirectory() as sources:
        for package, messages in packages.items():
            print(f"Building {package}", flush=True)
            write_package(Path(sources, package), messages)
            cmake_install(Path(sources, package), Path(sys.prefix))


if __name__ == "__main__":
    main()
