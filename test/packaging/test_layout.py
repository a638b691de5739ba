"""The folders of docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = "sot_smoother_ros"


def imports():
    """Yield the folder of each module, and the names of what it imports."""
    for path in (ROOT / PACKAGE).rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield parts[1], name.split(".")
            elif isinstance(node, ast.Import):
                yield from ((parts[1], each.name.split(".")) for each in node.names)


def test_no_folder_imports_from_a_row_below_its_own():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").split("## Folders")[1]
    cells = re.findall(r"^\| (`.*?) \|", table.split("##")[0], re.M)
    rows = {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)", cell)}
    assert set(rows) >= {path.parent.name for path in (ROOT / PACKAGE).glob("*/__init__.py")}
    pairs = {(own, name[1]) for own, name in imports() if name[0] == PACKAGE and name[1:]}
    assert not {(a, b) for a, b in pairs if a in rows and rows.get(b, 0) > rows[a]}


def test_only_the_nodes_import_rclpy():
    assert {own for own, name in imports() if name[0] == "rclpy"} == {"nodes"}
