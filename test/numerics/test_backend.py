"""The hooks into numba are sealed in one folder, and only a tested numba gets them."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import sot_smoother_ros
from sot_smoother_ros.versions import HOOKED_NUMBA

PACKAGE = Path(sot_smoother_ros.__file__).parent
HOOKS = PACKAGE / "numerics" / "compiler"
DOCUMENTED = {"numba", "numba.core.event", "numba.extending.intrinsic", "numba.typed.List"}
PROGRAM = """
import sys, numba
numba.__version__ = sys.argv[1]
import sot_smoother_ros.numerics.lists, sot_smoother_ros.numerics.prefetch
print("sot_smoother_ros.numerics.compiler" in sys.modules)
"""


def imports_outside_the_hooks():
    for path in PACKAGE.rglob("*.py"):
        if HOOKS not in path.parents:
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    module = [node.module] if getattr(node, "module", None) else []
                    yield from ((path.name, ".".join([*module, a.name])) for a in node.names)


def test_only_the_backend_knows_the_hooks_and_only_they_know_numbas_insides():
    found = list(imports_outside_the_hooks())
    assert {file for file, name in found if "compiler" in name.split(".")} == {"backend.py"}
    assert {name for _, name in found if name.split(".")[0] == "numba"} == DOCUMENTED


@pytest.mark.parametrize(
    ("version", "variable", "is_hooked"),
    [
        (f"{HOOKED_NUMBA[-1]}.7", "0", True),
        (f"{HOOKED_NUMBA[-1]}.7", "1", False),
        ("0.99.0", "", False),
    ],
)
def test_the_variable_or_an_untested_numba_leaves_the_hooks_out(version, variable, is_hooked):
    if is_hooked and not numba.__version__.startswith(HOOKED_NUMBA):
        pytest.skip("the hooks may not fit this numba")
    said = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, version],
        env={**os.environ, "SOT_STOCK_NUMBA": variable},
        text=True,
    )
    assert said == f"{is_hooked}\n"
