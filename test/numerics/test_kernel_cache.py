import os
import shutil
import subprocess
import sys
from pathlib import Path

import sot_smoother_ros.numerics

HEADER = "from .compiled import leaf\n"
PROGRAM = (
    "from package.numerics.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
)


def test_kernels_are_reused_after_a_move_and_rebuilt_after_a_change_or_damage(tmp_path):
    numerics = tmp_path / "first" / "package" / "numerics"
    numerics.mkdir(parents=True)
    for name in ("compiled.py", "kernel_cache.py"):
        shutil.copy(Path(sot_smoother_ros.numerics.__file__).with_name(name), numerics)
    (numerics / "inner.py").write_text(HEADER + "@leaf\ndef inner():\n    return 1\n")
    (numerics / "outer.py").write_text(
        HEADER + "from .inner import inner\n@leaf\ndef outer():\n    return inner()\n"
    )

    def value_and_hits(folder):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path / folder, env=environment).split()

    assert value_and_hits("first") == [b"1", b"0"]
    shutil.copytree(tmp_path / "first", tmp_path / "moved", copy_function=shutil.copy)
    assert value_and_hits("moved") == [b"1", b"1"]
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(b"")
    assert value_and_hits("moved") == [b"1", b"0"]
    (numerics / "inner.py").write_text(HEADER + "@leaf\ndef inner():\n    return 2\n")
    assert value_and_hits("first") == [b"2", b"0"]
