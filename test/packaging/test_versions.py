"""A package that is too old, too new or broken is named, with the remedy."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sot_smoother_ros.versions import HOOKED_NUMBA, OLDEST, UNTESTED

ROOT = Path(__file__).resolve().parents[2]


def run_with(folder, name, version, code, *arguments):
    """Run Python with a package of that name and version in front of the real one."""
    (folder / f"{name}-{version}.dist-info").mkdir()
    (folder / f"{name}-{version}.dist-info" / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    )
    (folder / f"{name}.py").write_text(code)
    (folder / "in.csv").write_text("time,x,y\n0,1,2\n")
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"},
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    ("name", "version", "code", "cause"),
    [
        ("rosbags", "0.10.11", "", "rosbags 0.10.11 is older than 0.11.9; install"),
        ("numba", "0.54.1", "", "numba 0.54.1 is older than 0.55; install"),
        (
            "numba",
            "0.62.0",
            "raise AttributeError(\"module 'coverage.types' has no attribute 'Tracer'\")",
            "needs coverage 7.6.1",
        ),
    ],
)
def test_the_command_names_a_package_that_cannot_work(tmp_path, name, version, code, cause):
    command = "-m", "sot_smoother_ros.cli", "smooth", "in.csv", "-o", "out.mcap"
    status, said = run_with(tmp_path, name, version, code, *command)
    assert status == 2
    assert cause in said


@pytest.mark.parametrize(
    ("name", "version", "status", "said"),
    [
        ("rclpy", "3.1.0", 1, "use ROS 2 Humble"),
        ("rclpy", "3.3.0", 0, ""),
        ("rclpy", "11.0.0", 0, ""),
        ("numba", "0.99.0", 0, ""),
        ("rosbags", "0.12.0", 0, "not tested"),
    ],
)
def test_only_a_newer_rosbags_is_mentioned(tmp_path, name, version, status, said):
    program = (
        "from sot_smoother_ros import InputError, versions\n"
        f"try: versions.require({name!r})\n"
        "except InputError as error: raise SystemExit(str(error))"
    )
    found, text = run_with(tmp_path, name, version, "", "-c", program)
    assert (found, said in text, bool(text)) == (status, True, bool(said))


def test_pip_gets_the_same_bounds():
    pyproject = (ROOT / "pyproject.toml").read_text()
    rosbags = f"rosbags>={OLDEST['rosbags']},<{UNTESTED['rosbags']}"
    assert f'"numba>={OLDEST["numba"]}"' in pyproject
    assert f'"{rosbags}"' in pyproject
    assert f"{rosbags}\n" in (ROOT / "requirements" / "stock.txt").read_text()


def test_the_hooks_are_used_with_just_the_releases_of_numba_that_ci_pins():
    pins = "".join(path.read_text() for path in (ROOT / "requirements").glob("*.txt"))
    assert set(re.findall(r"^numba==(\d+\.\d+)", pins, re.M)) == set(HOOKED_NUMBA)
