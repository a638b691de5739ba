"""A study as one HTML page that needs no network and runs no script."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np
from matplotlib.figure import Figure

from .. import __version__
from ..arrays import Ints
from ..model.frames import NANOSECONDS
from ..model.stamps import format_time
from ..model.trajectories import TrajectorySet
from . import charts
from .plots import render
from .study import Run, Study

_MOST_LINKS = 10
_CERTAIN = 0.995  # a link that would be shown as 1.00
_MOST_TRAJECTORIES = 500


def report_page(title: str, study: Study) -> bytes:
    """Return the page. All text goes through `_tag`, which escapes it."""
    links = least_certain_links(study.chosen.trajectories)
    sections = [
        *_introduction(study),
        _tag("h2", "From above"),
        _tag("p", "Rings mark starts. Numbers mark the least certain links, listed below."),
        _image(charts.from_above(study, links), "The input beside the smoothed trajectories"),
        *(_agreement(study) if study.truth is None else _accuracy(study)),
        *_links(study.chosen.trajectories, links),
        *_appendix(study),
    ]
    template = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    page = template.substitute(title=escape(title), body="\n".join(sections))
    return page.encode("utf-8", "replace")


def least_certain_links(result: TrajectorySet) -> Ints:
    """Return their rows, the weakest first, and no two within a second on one trajectory."""
    doubtful = np.flatnonzero(result.link_probability < _CERTAIN)
    doubtful = doubtful[np.argsort(result.link_probability[doubtful], kind="stable")]
    rows: list[int] = []
    while len(doubtful) and len(rows) < _MOST_LINKS:
        rows.append(row := doubtful[0])
        near = np.abs(result.stamps[doubtful] - result.stamps[row]) < NANOSECONDS
        doubtful = doubtful[~near | (result.ids[doubtful] != result.ids[row])]
    return np.array(rows, np.int64)


def _introduction(study: Study) -> Iterator[str]:
    result, monitor = study.chosen.trajectories, study.monitor
    stamps = result.frame_stamps
    yield _tag(
        "p",
        f"{len(stamps):,} frames over {(stamps[-1] - stamps[0]) / NANOSECONDS:,.1f} s from time"
        f" {format_time(stamps[0])}{f' in frame {result.frame_id}' if result.frame_id else ''}."
        f" {len(result):,} trajectories ({study.chosen.name}). sot-smoother {__version__}.",
    )
    for kind, counts in (("Frames", monitor.frames_dropped), ("Objects", monitor.objects_dropped)):
        if counts:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
            yield _tag("p", f"{kind} dropped: {reasons}.")
    for reason in monitor.notices:
        yield _tag("p", f"Warning: {monitor.messages[reason]}.")


def _accuracy(study: Study) -> Iterator[str]:
    yield _tag("h2", "Scores")
    yield from _scores(study, [study.unsmoothed, *study.lagged, study.whole])
    yield _tag("p", study.chosen.scores.note)
    yield _tag("h2", "Errors over time")
    yield _image(charts.errors_over_time(study), "Errors over time")
    yield _tag("h2", "Accuracy against lag")
    yield _image(charts.accuracy_against_lag(study), "Accuracy against lag")


def _agreement(study: Study) -> Iterator[str]:
    yield _tag("h2", "Agreement against lag")
    yield _tag(
        "p",
        "No truth was given, so accuracy is unknown. These figures show only how close each lag"
        " comes to smoothing the whole recording, and so at which lag more waiting changes little.",
    )
    yield from _scores(study, study.lagged)
    yield _image(charts.accuracy_against_lag(study), "Agreement against lag")


def _scores(study: Study, runs: list[Run]) -> Iterator[str]:
    header = ["", "GOSPA", "localisation", "missed", "false"]
    header += ["Trajectory GOSPA", "HOTA", "DetA", "AssA", "Id switches", "Trajectories"]
    chosen = next((index for index, run in enumerate(runs) if run is study.chosen), None)
    yield _table(header, map(_score_cells, runs), chosen)
    settings = study.settings
    yield _tag(
        "p",
        f"GOSPA (lower is better): cut-off {settings.cutoff:g} m, order {settings.order:g}, switch"
        f" penalty {settings.gamma:g}; its parts add up to its power {settings.order:g}. HOTA"
        f" (higher is better) matches centres within {settings.match_radius:g} m.",
    )


def _score_cells(run: Run) -> list[str]:
    gospa = run.scores.gospa
    cells = [run.name, f"{gospa.total:,.2f}"]
    cells += [f"{part:,.1f}" for part in (gospa.localisation, gospa.missed, gospa.false)]
    if not run.has_ids:
        return cells + ["–"] * 6
    hota = run.scores.hota
    cells += [f"{run.scores.trajectory_gospa.total:,.2f}"]
    cells += [f"{share:.1f}" for share in (hota.hota, hota.detection, hota.association)]
    return [*cells, f"{hota.id_switches:,}", f"{len(run.trajectories):,}"]


def _links(result: TrajectorySet, rows: Ints) -> Iterator[str]:
    yield _tag("h2", "Least certain links")
    if not len(rows):
        yield _tag("p", f"No link is known to have a probability below {_CERTAIN}.")
        return
    yield _tag("p", "The places to check: here a state may belong to another object than the last.")
    labels = result.attributes.labels
    cells = (
        [
            str(number),
            f"{result.link_probability[row]:.2f}",
            format_time(result.stamps[row]),
            f"{(result.stamps[row] - result.frame_stamps[0]) / NANOSECONDS:.2f}",
            str(result.ids[row]),
            "" if labels is None else labels[row],
            ", ".join(f"{coordinate:.1f}" for coordinate in result.positions[row]),
        ]
        for number, row in enumerate(rows, 1)
    )
    yield _table(["", "Probability", "Time", "Since start (s)", "Id", "Class", "Position"], cells)


def _appendix(study: Study) -> Iterator[str]:
    result = study.chosen.trajectories
    doubtful = np.argsort(result.confidence[result.bounds[1:] - 1], kind="stable")
    cells = (
        [
            str(each.id),
            each.label,
            format_time(each.stamps[0]),
            format_time(each.stamps[-1]),
            f"{len(each):,}",
            f"{each.confidence:.2f}",
        ]
        for each in (result[index] for index in doubtful[:_MOST_TRAJECTORIES])
    )
    table = _table(["Id", "Class", "From", "To", "States", "Confidence"], cells)
    shown = min(len(result), _MOST_TRAJECTORIES)
    summary = _tag("summary", f"Trajectories, least confident first ({shown:,} of {len(result):,})")
    yield f"<details>{summary}{table}</details>"
    config = _tag("pre", study.config.to_yaml())
    yield f"<details>{_tag('summary', 'Configuration')}{config}</details>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], chosen: int | None = None) -> str:
    lines = ["<tr>" + "".join(_tag("th", cell) for cell in header) + "</tr>"]
    for index, row in enumerate(rows):
        opening = '<tr class="chosen">' if index == chosen else "<tr>"
        lines.append(opening + "".join(_tag("td", cell) for cell in row) + "</tr>")
    return '<div class="table"><table>\n' + "\n".join(lines) + "\n</table></div>"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure)).decode("ascii")
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'
