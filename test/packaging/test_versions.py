"""A package that is too old, too new or broken is named, with the remedy."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sot_smoother_ros.versions import BOUNDS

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
    ("version", "said"), [("3.1.0", "use ROS 2 Humble"), ("9.1.2", ""), ("10.0.1", "not tested")]
)
def test_rclpy_is_refused_if_old_and_mentioned_if_new(tmp_path, version, said):
    program = (
        "from sot_smoother_ros import InputError, versions\n"
        "try: versions.require('rclpy')\n"
        "except InputError as error: raise SystemExit(str(error))"
    )
    status, text = run_with(tmp_path, "rclpy", version, "", "-c", program)
    assert (status, said in text, bool(text)) == (version == "3.1.0", True, bool(said))


def test_pip_gets_the_same_bounds():
    pyproject = (ROOT / "pyproject.toml").read_text()
    stock = (ROOT / "requirements" / "stock.txt").read_text()
    for name in ("numba", "rosbags"):
        assert '"{}>={},<{}"'.format(name, *BOUNDS[name]) in pyproject
    assert "rosbags>={},<{}\n".format(*BOUNDS["rosbags"]) in stock
    assert BOUNDS["numba"][0] < re.search(r"numba==([\d.]+)", stock)[1] < BOUNDS["numba"][1]
