"""No frame waits for the compiler, and who compiled a kernel does not change its result."""

import re
import subprocess
import sys

import numpy as np
import pytest
from numba.core.caching import NullCache

from sot_smoother_ros.numerics.backend import IS_STOCK
from sot_smoother_ros.numerics.compiled import kernel
from sot_smoother_ros.numerics.linalg import cholesky

PROGRAM = """
import gc, sys
from dataclasses import replace
from numba.core.dispatcher import Dispatcher
from sot_smoother_ros import Attributes, FixedLagSmoother
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.pipeline import warm_up

def kernels():
    found = [item for item in gc.get_objects() if isinstance(item, Dispatcher)]
    return {(kernel.__name__, types) for kernel in found for types in kernel.signatures}

scenario = simulate("walkers", objects=6, frames=25, density=1.0, clutter=2)
_, association, estimate = sys.argv
config = scenario.config.replace(lag=0.5, particles=4, association=association, estimate=estimate)
warm_up(config)
ready = kernels()
region = [-1e3, -1e3, 1e3, -1e3, 0, 1e3]
weak = {"scores": [0.0, 1.0], "score_odds": [-1.0, 1.0], "false_share": 0.3}
config = config.replace(sensor={"region": region, **weak})
config = config.replace(particles=60 if association == "auto" else 4)
smoother = FixedLagSmoother(config)
smoother.keep_samples, smoother.on_current = 2, len
for frame in scenario.detections:
    looks = Attributes.of(len(frame), score=frame.positions[:, 0], width=0.5)
    smoother.push(replace(frame, attributes=looks))
smoother.preview()
assert smoother.flush() and ready
print(*sorted(name for name, _ in kernels() - ready))
"""


@pytest.mark.parametrize("mode", [("auto", "consensus"), ("murty", "best_particle")])
def test_warming_up_leaves_nothing_to_compile(mode):
    assert subprocess.check_output([sys.executable, "-c", PROGRAM, *mode], text=True).split() == []


@pytest.mark.skipif(IS_STOCK, reason="stock numba shares them, and they round alike")
def test_a_kernel_shares_no_callee_with_another():
    @kernel
    def fourth_root(matrix, work):
        cholesky(matrix, work, 0.0)
        cholesky(work, matrix, 0.0)

    fourth_root._cache = NullCache()  # code from the cache cannot be inspected
    matrix = np.array([[16.0]])
    fourth_root(matrix, np.empty((1, 1)))
    assert matrix[0, 0] == 2.0
    (code,) = fourth_root.inspect_llvm().values()
    callees = re.findall("^define (.*)@.*cholesky", code, re.MULTILINE)
    assert all("internal" in linkage for linkage in callees)
