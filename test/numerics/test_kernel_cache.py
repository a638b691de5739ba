import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sot_smoother_ros.numerics
from sot_smoother_ros.numerics.backend import IS_STOCK

HEADER = "from .compiled import leaf\n"
SOURCES = {
    "values.py": "from collections import namedtuple\nSTEP = 1\nPair = namedtuple('Pair', 'a b')\n",
    "relay.py": "from .values import STEP\n",
    "inner.py": HEADER + "from . import relay\n@leaf\ndef inner():\n    return 1 * relay.STEP\n",
    "outer.py": HEADER
    + "from .inner import inner\n@leaf\ndef outer(pair):\n    return pair.a + inner()\n",
}
PROGRAM = """
from package.numerics.outer import outer
from package.numerics.values import Pair
print(outer(Pair(10, 20)), sum(outer.stats.cache_hits.values()))
"""


class Project:
    """A package of two kernels, with our cache."""

    def __init__(self, folder, **settings):
        self.settings = settings
        self.folder, self.numerics = folder, folder / "package" / "numerics"
        self.cache = folder / "cache" / "sot_smoother_ros"

    def edit(self, name, old, new):
        text = (self.numerics / name).read_bytes().decode()
        assert old in text
        (self.numerics / name).write_bytes(text.replace(old, new).encode())

    def run(self):
        """Return the kernel's value, and whether it came from the cache."""
        places = {"NUMBA_CACHE_DIR": self.cache.parent, "XDG_CACHE_HOME": self.folder / "home"}
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROGRAM],
            cwd=self.folder,
            env={**os.environ, **places, **self.settings},
            capture_output=True,
            text=True,
            check=True,
        )
        value, hits = map(int, done.stdout.split())
        assert done.stderr.count("compiling") == 1 - hits
        return value, bool(hits)


def new_project(folder, **settings):
    project = Project(folder, **settings)
    ours = Path(sot_smoother_ros.numerics.__file__).parent
    shutil.copytree(ours, project.numerics, ignore=shutil.ignore_patterns("kernels", "__pycache__"))
    for name in ("errors.py", "versions.py"):
        shutil.copy(ours.with_name(name), project.numerics.parent)
    for name, text in SOURCES.items():
        (project.numerics / name).write_bytes(text.replace("\n", "\r\n").encode())
    assert project.run() == (11, False)
    return project


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    if IS_STOCK:
        pytest.skip("this is the cache of our hooks into numba")
    return new_project(tmp_path_factory.mktemp("compiled"))


@pytest.fixture
def project(compiled, tmp_path):
    return Project(shutil.copytree(compiled.folder, tmp_path / "moved", copy_function=shutil.copy))


def test_a_move_a_comment_and_other_line_ends_compile_nothing(project):
    project.edit("inner.py", "\r\n", "\n")
    project.edit("inner.py", "@leaf", "# A comment.\ndef unrelated():\n    pass\n@leaf")
    project.edit("inner.py", "    return", "    # Another.\n    return")
    assert project.run() == (11, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("inner.py", "1 *", "2 *", 12),
        ("values.py", "= 1", "= 3", 13),
        ("values.py", "a b", "b a", 21),
        ("compiler/libraries.py", "_LARGE = ", "_LARGE = 1 + ", 11),
    ],
    ids=["callee", "constant", "order of fields", "compiler"],
)
def test_a_change_in_another_file_with_crlf_is_seen(project, name, old, new, value):
    project.edit(name, old, new)
    assert project.run() == (value, False)


def test_a_file_with_other_content_is_not_used(project):
    (first,) = project.cache.iterdir()
    project.edit("inner.py", "1 *", "2 *")
    assert project.run() == (12, False)
    (second,) = set(project.cache.iterdir()) - {first}
    for content in (first.read_bytes(), second.read_bytes()[:-100]):
        second.write_bytes(content)
        assert project.run() == (12, False)


def test_read_only_kernels_in_the_install_are_used(project):
    installed = project.cache.rename(project.numerics / "kernels")
    installed.chmod(0o555)
    assert project.run() == (11, True)


def test_a_cache_that_anyone_can_write_is_not_used(project):
    project.cache.chmod(0o777)
    assert project.run() == (11, False)
    assert len(list((project.folder / "home").rglob("*.nbc"))) == 1


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give files away")
def test_another_users_cache_is_used_if_that_user_owns_the_code(project):
    for path in (project.cache, *project.cache.iterdir()):
        os.chown(path, 12345, -1)
    assert project.run() == (11, False)
    shutil.rmtree(project.folder / "home")
    os.chown(project.numerics / "kernel_cache.py", 12345, -1)
    assert project.run() == (11, True)


def test_stock_numbas_cache_is_used_until_a_callee_or_a_constant_changes(tmp_path):
    project = new_project(tmp_path, SOT_STOCK_NUMBA="1")
    assert project.run() == (11, True)
    project.edit("inner.py", "1 *", "2 *")
    assert project.run() == (12, False)
    project.edit("values.py", "= 1", "= 3")
    assert project.run() == (16, False)
    assert not list((tmp_path / "package").rglob("*.nb?"))
