"""The pip route. colcon ignores this file, since package.xml asks for ament_cmake.

By default it gives the library and the command. With SOT_BUILD_MSGS=1 it also builds the messages
against the ROS wheels. That takes a variable, since a build cannot see which extras were chosen.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, find_packages, setup
from setuptools.command.build_py import build_py

NAME = "sot_smoother_ros"
ROOT = Path(__file__).resolve().parent
WITH_MESSAGES = os.environ.get("SOT_BUILD_MSGS") == "1"
SITE_PACKAGES = "lib/python{}.{}/site-packages".format(*sys.version_info)
# What a wheel takes from CMake's install. It goes under sys.prefix, as the ROS wheels' files do.
GENERATED = (
    "lib/*.so",
    f"lib/{NAME}/*",
    f"{SITE_PACKAGES}/{NAME}/*.so",
    f"{SITE_PACKAGES}/{NAME}/msg/*.py",
    "share/ament_index/resource_index/packages/*",
    "share/ament_index/resource_index/rosidl_interfaces/*",
    f"share/{NAME}/launch/*",
    f"share/{NAME}/msg/*",
    f"share/{NAME}/package.xml",
)


class BuildWithDefinitions(build_py):
    """Adds msg/*.msg to the package: reading and writing bags needs them."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib, NAME, "formats", "msg")
            shutil.copytree(ROOT / "msg", target, dirs_exist_ok=True)


# setuptools has no class of its own for this command.
class InstallWithMessages(Distribution().get_command_class("install_data")):
    """Builds the messages, and installs them with the executables and launch files."""

    def run(self) -> None:
        super().run()
        run_script("check_machine.py")
        with tempfile.TemporaryDirectory() as stage:
            run_script("cmake_install.py", str(ROOT), stage)
            for pattern in GENERATED:
                for path in Path(stage).glob(pattern):
                    target = self.install_dir / path.relative_to(stage)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(path, target)
        if self.get_finalized_command("build_py").editable_mode:
            # The folder of generated files would hide the sources from setuptools' import hook.
            # With the checkout on sys.path, the package's __init__.py joins the two.
            Path(self.install_dir, SITE_PACKAGES, f"{NAME}.pth").write_text(f"{ROOT}\n")


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        """Give the wheel the tags of this Python and platform."""
        return True

    def has_data(self) -> bool:
        """Make an editable install run install_data too."""
        return True


def run_script(name: str, *arguments: str) -> None:
    if status := subprocess.call([sys.executable, ROOT / "scripts" / name, *arguments]):
        sys.exit(status)


def requirements(*names: str) -> list[str]:
    text = "\n".join((ROOT / "requirements" / name).read_text() for name in names)
    return [line for line in text.splitlines() if line and not line.startswith("#")]


commands = {"build_py": BuildWithDefinitions}
if WITH_MESSAGES:
    commands["install_data"] = InstallWithMessages

setup(
    packages=find_packages(include=[f"{NAME}*"]),
    data_files=[(f"share/{NAME}/config", sorted(map(str, Path("config").glob("*"))))],
    cmdclass=commands,
    distclass=BinaryDistribution if WITH_MESSAGES else Distribution,
    setup_requires=requirements("ros-run.txt", "ros-build.txt") if WITH_MESSAGES else [],
)
