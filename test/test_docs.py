import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_page_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "write_parameter_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run that script"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_python_examples_run(tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n    lag: 1\n")
    rows = "".join(f"{k / 10},{k / 10},0\n" for k in range(30))
    (tmp_path / "detections.csv").write_text("time,x,y\n" + rows)
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S
    ):
        exec(code, names)
    assert len(names["trajectories"]) == len(names["whole"]) == 1
    assert len(names["tracks"]) == 30 and len(names["plt"].gca().lines) == 1
    assert [len(each) for each in names["estimate"]] == [20]
