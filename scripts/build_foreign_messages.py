"""Add message packages that have no wheel to this environment.

Usage: build_foreign_messages.py [PACKAGE | FOLDER]...

A PACKAGE is one whose definitions serve for bags, such as radar_msgs. A FOLDER has a package's name
and holds its .msg files. Without any, those that the nodes write are built, and tf2_msgs.
"""

import re
import sys
import tempfile
from pathlib import Path

from cmake_install import cmake_install

from sot_smoother_ros.formats.definitions import FOREIGN

USUAL = ["tf2_msgs", "vision_msgs", "autoware_perception_msgs"]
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


def messages_of(source: str) -> dict[str, str]:
    """Return the definitions of a package or a folder by name."""
    known = {
        name.split("/")[2]: text for name, text in FOREIGN.items() if name.startswith(f"{source}/")
    }
    found = known or {file.stem: file.read_text("utf-8") for file in Path(source).rglob("*.msg")}
    if not found:
        sys.exit(f"{source} is neither a known package nor a folder with .msg files")
    return found


def main() -> None:
    packages = {
        Path(source).absolute().name: messages_of(source) for source in sys.argv[1:] or USUAL
    }
    with tempfile.TemporaryDirectory() as sources:
        for package, messages in packages.items():
            print(f"Building {package}", flush=True)
            write_package(Path(sources, package), messages)
            cmake_install(Path(sources, package), Path(sys.prefix))


if __name__ == "__main__":
    main()
