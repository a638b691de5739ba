import os
import shutil
import subprocess
import sys
from functools import partial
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


def test_a_file_that_holds_another_signature_is_not_used(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from sot_smoother_ros.numerics.compiled import leaf\n"
        "@leaf\ndef twice(x):\n    return 2 * x\n"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    program = f"import sys; sys.path.append({str(tmp_path)!r}); from twice import twice; "
    run = partial(subprocess.check_output, env=environment)
    run([sys.executable, "-c", program + "twice(1), twice(0.5)"])
    for_integers, for_reals = sorted((tmp_path / "cache").rglob("*.nbc"))
    shutil.copy(for_integers, for_reals)
    assert run([sys.executable, "-c", program + "print(twice(0.25))"]).strip() == b"0.5"
