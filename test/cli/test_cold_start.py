"""A command that misses kernels has them compiled beside it."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from sot_smoother_ros import Config
from sot_smoother_ros.numerics import kernel_cache
from sot_smoother_ros.numerics.backend import IS_STOCK
from sot_smoother_ros.pipeline import warm_up

PROGRAM = """
import sys
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.numerics.compiler import cache

cache._write = lambda path, content: print("compiled here:", path.name)
main(sys.argv[1:])
"""


@pytest.mark.skipif(IS_STOCK, reason="stock numba tells of no miss in time")
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs a second core")
def test_another_process_compiles_what_the_pass_lacks(tmp_path):
    warm_up(Config())
    cache = tmp_path / "sot_smoother_ros"
    cache.mkdir(mode=0o755)
    for file in kernel_cache.files_in_use:
        if file.exists() and not file.name.startswith("cloud.allocate_cloud"):
            shutil.copy(file, cache)
    estimates = set(cache.glob("consensus.*"))
    source, result = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("time,x,y\n" + "".join(f"{k / 10},{k / 10},0\n" for k in range(30)))
    options = "--lag", "1", "--set", "learn=false"
    output = subprocess.check_output(
        [sys.executable, "-c", PROGRAM, "smooth", source, "-o", result, *options],
        env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)},
        text=True,
    )
    assert not re.search("compiled here: (cloud|consensus|stepping)", output)
    assert len(list(cache.glob("cloud.allocate_cloud*"))) == 1
    assert set(cache.glob("consensus.*")) == estimates  # its process asks for the pass's types
    assert len(result.read_text().splitlines()) == 31
