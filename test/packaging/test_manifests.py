"""The files that describe the package must agree with each other and with the code."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import sot_smoother_ros

ROOT = Path(__file__).resolve().parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
PYPROJECT = (ROOT / "pyproject.toml").read_text()


def imported_packages():
    names = set()
    for path in (ROOT / "sot_smoother_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    packages = {name.partition(".")[0] for name in names}
    return packages - set(sys.stdlib_module_names) - {"sot_smoother_ros"}


def named_for_rosdep():
    keys = [element.text for element in MANIFEST if element.tag in ("depend", "exec_depend")]
    return {key.removeprefix("python3-") for key in keys}


def test_package_xml_has_the_version_of_the_library():
    assert MANIFEST.findtext("version") == sot_smoother_ros.__version__


def test_rosdep_and_one_requirements_file_bring_every_import_but_the_extra():
    stock = (ROOT / "requirements" / "stock.txt").read_text()
    from_pip = re.findall(r"^\w+", stock.replace("-", "_"), re.M)
    assert imported_packages() - named_for_rosdep() - set(from_pip) <= {"dask", "distributed"}
    assert not {"numpy", "scipy"} & set(from_pip)


def test_pip_installs_just_what_is_imported_but_ros_and_the_extra():
    names = re.findall(r'^    "(?:Py)?(\w+)>=', PYPROJECT.replace("-", "_"), re.M)
    required = {name.lower() for name in names}
    ros = {element.text for element in MANIFEST}
    assert imported_packages() - ros - {"dask", "distributed"} == required


def test_every_ros_wheel_is_pinned():
    lines = [
        line
        for path in (ROOT / "requirements").glob("*.txt")
        for line in path.read_text().splitlines()
        if line.startswith("ros-")
    ]
    assert lines
    assert [line for line in lines if not re.fullmatch(r"[\w-]+==[\d.]+", line)] == []


def test_a_missing_compiler_is_named_before_anything_is_built(tmp_path):
    check = subprocess.run(
        [sys.executable, ROOT / "scripts" / "check_machine.py"],
        env={**os.environ, "CXX": str(tmp_path / "no-such-compiler")},
        capture_output=True,
        text=True,
    )
    assert check.returncode == 1
    assert "No C++ compiler" in check.stderr
    assert "Traceback" not in check.stderr
