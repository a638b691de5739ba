"""The page's text and tables, and the scripts and data that go into it."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from ... import __version__
from ...diagnostics.scale import frames_of
from ...errors import InputError
from ..plots import PALETTE
from ..scores import Scores, id_names
from ..study import Run, Study
from . import charts
from .clock import Clock
from .distances import at_scale, open_distances, scale_of
from .places import Listing, listings
from .scene import Scene, percent
from .words import WORDS

_MOST_TRAJECTORIES = 500  # of each result
_MOST_FOR_TRAJECTORY_GOSPA = 300_000  # true states; more could take hours
_COARSE = 2.0  # times a default distance: a scale from which the default fails good estimates
_SHARES = ("HOTA", "DetA", "AssA", "MOTA", "IDF1", "Id switches")
_SYMBOLS = "●■◆▲"  # of the results, as view.js draws them


class _Markup(str):
    """HTML. All other text is escaped by `_tag`."""


def plotting_library() -> str:
    """Return the source of plotly.js, which the plotly package carries."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError("a report needs plotly: pip install plotly") from None
    return str(get_plotlyjs())


def report_page(title: str, study: Study, given: Collection[str] = ()) -> bytes:
    """Return the page. Its policy lets only our two scripts run, and no request leave.

    `given` names the metrics' settings that the user has set, even if to their defaults.
    """
    scale, unset = scale_of(study), open_distances(study, given)
    if study.truth is None:
        study = at_scale(study, unset, scale)
    scene = Scene(study, scale)
    lists = list(listings(study, scene))
    places = [place for listing in lists for place in listing.places]
    by_rank = sorted((rank, p.stamp) for each in lists for rank, p in enumerate(each.places))
    data, thinned = scene.pack([stamp for _, stamp in by_rank])
    data["places"] = [place.view | {"t": scene.clock.seconds(place.stamp)} for place in places]
    data["charts"] = []
    remark = _remark_on_distances(study, scene, unset)
    sections = [
        *_accuracy(study, scene.clock, remark, data["charts"]),
        *_lags(study, scene.clock, remark, data["charts"]),
        *_appendix(study, scene.clock),
    ]
    here = Path(__file__).parent
    scripts = plotting_library(), (here / "view.js").read_text("utf-8")
    page = Template((here / "page.html").read_text("utf-8")).substitute(
        title=escape(title),
        introduction="\n".join(_introduction(study, scene)),
        layers="\n".join(_layer_switches(scene)),
        thinned=escape(thinned),
        lists="\n".join(_lists(lists, scene.clock)),
        sections="\n".join(sections),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        hashes=" ".join(map(_hash, scripts)),
        library=scripts[0],
        script=scripts[1],
    )
    return page.encode("utf-8", "replace")


def _hash(script: str) -> str:
    """A browser hashes a script after it has made all line ends the same."""
    text = script.replace("\r\n", "\n").replace("\r", "\n")
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _introduction(study: Study, scene: Scene) -> Iterator[str]:
    first, monitor = study.results[0], study.monitor
    result, clock = first.trajectories, scene.clock
    stamps = frames_of(result)
    words = f"{len(result):,} trajectories ({first.name})."
    if len(stamps):
        frame = f" in frame {result.frame_id}" if result.frame_id else ""
        start, stop = map(clock.text, stamps[[0, -1]])
        words = f"{len(stamps):,} frames from {start} to {stop}{frame}. {clock.describe()} {words}"
    if first.scores is not None:
        scores = first.scores
        words += f" HOTA {scores.hota.hota:.1f}, MOTA {scores.mota:.1f}, IDF1 {scores.idf1:.1f}."
    link = _tag("button", "What the words mean", id="explain")
    yield _tag("p", f"{words} sot-smoother {__version__}. ", link)
    summary, *figures = monitor.verdict.lines()
    if figures:  # finished tracks have no verdict
        yield _tag("p", f"Verdict: {summary}.", id="verdict")
    for kind, counts in (("Frames", monitor.frames_dropped), ("Objects", monitor.objects_dropped)):
        if counts:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
            yield _tag("p", f"{kind} dropped: {reasons}.")
    for warning in (*monitor.verdict.warnings, *map(monitor.messages.get, monitor.notices)):
        yield _tag("p", clock.retold(f"Warning: {warning}."), class_="warning")
    if figures:
        yield _tag("p", f"Figures: {'; '.join([monitor.input, *figures])}.", id="figures")


def _layer_switches(scene: Scene) -> Iterator[str]:
    """These are the legend too: of several results, each has one colour."""
    several = sum(layer.kind == "result" for layer in scene.layers) > 1
    for number, layer in enumerate(scene.layers):
        symbol = {"truth": "○", "input": "×"}.get(layer.kind, _SYMBOLS[number % len(_SYMBOLS)])
        box = _Markup(f'<input type="checkbox" id="layer{number}" checked>')
        colour = f"color: {PALETTE[number % len(PALETTE)]}; font-weight: 600"
        style = {"style": colour} if several and layer.kind == "result" else {}
        yield _tag("label", box, f"{symbol} {layer.name}", **style)


def _lists(lists: Sequence[Listing], clock: Clock) -> Iterator[str]:
    number = 0
    for listing in lists:
        entries = []
        for place in listing.places:
            time = _tag("b", clock.text(place.stamp))
            entries.append(_tag("button", time, " ", place.text, data_place=str(number)))
            number += 1
        of = f" of {listing.total:,}" * (listing.total > len(entries))
        heading = _tag("h3", f"{listing.title} ({len(entries) or 'none'}{of})")
        note = [_tag("p", listing.note)] * bool(entries and listing.note)
        yield _tag("div", heading, *note, *entries, id=listing.key)


def _remark_on_distances(study: Study, scene: Scene, unset: Sequence[str]) -> str:
    """Say where the scores' distances come from, if that matters."""
    options = " and ".join(f"--{key.replace('_', '-')}" for key in unset)
    if scene.in_image or not unset:
        return ""
    if study.truth is None:
        return f" The data's own scale, {scene.scale:g} m, is the default here for {options}."
    if scene.scale > _COARSE * getattr(study.settings, unset[0]):
        return f" That is tight for this recording: {scene.scale:g} would suit it as {options}."
    return ""


def _accuracy(study: Study, clock: Clock, remark: str, drawn: list[charts.Chart]) -> Iterator[str]:
    scored = [(run, run.scores) for run in study.results if run.scores is not None]
    if study.truth is None:
        yield _tag("h2", f"Agreement with {study.results[0].name}" if scored else "Scores")
        yield _tag("p", "No truth was given, so accuracy is unknown.")
    else:
        yield _tag("h2", "Scores")
    if not scored:
        return
    yield from _scores([study.input, *study.results] if study.input else study.results, remark)
    for run, scores in scored:
        yield _tag("p", f"{run.name}: " * (len(scored) > 1) + clock.retold(scores.note))
    rows = [
        [label, run.name, *_shares(each), f"{each.counts.true:,}"]
        for label in sorted({label for _, scores in scored for label in scores.classes})
        for run, scores in scored
        if (each := scores.classes.get(label))
    ]
    if rows:
        yield _tag("h2", "Each class by itself")
        yield _table(["Class", "", *_SHARES, "True states"], rows)
    yield _tag("h2", "Errors over time")
    yield _tag("p", "A click moves the view to that time.")
    yield _charts(charts.errors_over_time(study, clock), drawn)


def _lags(study: Study, clock: Clock, remark: str, drawn: list[charts.Chart]) -> Iterator[str]:
    lags = study.lags
    if lags is None:
        return
    if study.truth is None:
        yield _tag("h2", "Agreement against lag")
        yield _tag(
            "p",
            "How close each lag comes to smoothing all at once, and so at which lag more waiting"
            " changes little.",
        )
    else:
        yield _tag("h2", "Accuracy against lag")
    if lags.is_excerpt:
        first, last = map(clock.text, lags.whole.trajectories.frame_stamps[[0, -1]])
        yield _tag("p", f"The recording is long, so this covers only {first} to {last}.")
    yield from _scores([*lags.lagged.values(), *[lags.whole] * (study.truth is not None)], remark)
    yield _charts(charts.accuracy_against_lag(lags), drawn)


def _shares(scores: Scores) -> list[str]:
    hota = scores.hota
    shares = hota.hota, hota.detection, hota.association, scores.mota, scores.idf1
    return [*(f"{share:.1f}" for share in shares), f"{hota.id_switches:,}"]


def _scores(runs: Sequence[Run], remark: str) -> Iterator[str]:
    scored = [(run, run.scores) for run in runs if run.scores is not None]
    first = scored[-1][1]
    is_long = len(first.comparison.truth.frames) > _MOST_FOR_TRAJECTORY_GOSPA
    rows = []
    for run, scores in scored:
        gospa, count = scores.gospa, len(run.trajectories)
        parts = (f"{part:,.1f}" for part in (gospa.localisation, gospa.missed, gospa.false))
        linked = ["–"] * (len(_SHARES) + 2)
        if not count or count < len(run.trajectories.ids):  # else only GOSPA means anything
            whole = "–" if is_long else f"{scores.trajectory_gospa.total:,.2f}"
            linked = [*_shares(scores), f"{count:,}", whole]
        rows.append([run.name, *linked, f"{gospa.total:,.2f}", *parts])
    gospas = ["Trajectory GOSPA", "GOSPA", "localisation", "missed", "false"]
    yield _table(["", *_SHARES, "Trajectories", *gospas], rows)
    meaning = first.settings.describe(first.comparison.by_overlap)
    left_out = " For a recording this long, only evaluate gives the trajectory GOSPA." * is_long
    yield _tag("p", f"For both GOSPAs lower is better. {meaning}{remark}{left_out}")


def _charts(new: Iterable[charts.Chart], drawn: list[charts.Chart]) -> str:
    """Make room for charts, which view.js draws in the order of the page."""
    count = len(drawn)
    drawn += new
    return _tag("div", *[_tag("div", class_="chart")] * (len(drawn) - count), class_="charts")


def _appendix(study: Study, clock: Clock) -> Iterator[str]:
    for layer, run in enumerate(study.results):
        result, names = run.trajectories, id_names(run.trajectories)
        order = np.argsort(result.confidence[result.bounds[1:] - 1], kind="stable")
        rows = []
        for each in (result[index] for index in order[:_MOST_TRAJECTORIES]):
            name = names.get(each.id, str(each.id))
            button = _tag("button", name, data_layer=str(layer), data_id=name)
            times = map(clock.text, each.stamps[[0, -1]])
            rows.append([button, each.label, *times, f"{len(each):,}", percent(each.confidence)])
        table = _table(["Id", "Class", "From", "To", "States", "Confidence"], rows)
        title = f"Trajectories of {run.name}, least confident first"
        yield _tag("details", _tag("summary", f"{title} ({len(rows):,} of {len(result):,})"), table)
    if learned := study.monitor.verdict.learned:
        rows = [
            [key, ", ".join(f"{number:.4g}" for number in np.ravel(learned[key]))]
            for key in sorted(learned)
        ]
        yield _tag("details", _tag("summary", "What was learned"), _table(["Key", "Value"], rows))
    meanings = (
        _tag(*each) for pair in WORDS.items() for each in zip(("dt", "dd"), pair, strict=True)
    )
    yield _tag("details", _tag("summary", "What the words mean"), _tag("dl", *meanings), id="words")
    if study.config is not None:
        title = "Configuration, which repeats this run"
        yield _tag("details", _tag("summary", title), _tag("pre", study.config.to_yaml()))


def _tag(name: str, *content: str, **attributes: str) -> _Markup:
    named = "".join(
        f' {key.strip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    inner = "".join(part if isinstance(part, _Markup) else escape(part) for part in content)
    return _Markup(f"<{name}{named}>{inner}</{name}>")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> _Markup:
    lines = [_tag("tr", *(_tag("th", cell) for cell in header))]
    lines += [_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows]
    return _tag("div", _tag("table", *lines), class_="table")
