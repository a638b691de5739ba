"""The report's charts, as plotly.js takes them."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from ...arrays import Floats
from ...data.frames import NANOSECONDS
from ..differences import KINDS
from ..plots import PALETTE
from ..scores import Scores
from ..study import LagStudy, Study
from .clock import Clock

Chart = dict[str, Any]
_MOST_STEPS = 300  # along a time axis; longer recordings are averaged
_GREY = "#8b94a1"


def errors_over_time(study: Study, clock: Clock) -> Iterator[Chart]:
    """Draw each result's GOSPA beside the input's, and the first result's errors by kind."""
    runs = [(run, PALETTE[index % len(PALETTE)]) for index, run in enumerate(study.results)]
    runs += [] if study.input is None else [(study.input, _GREY)]
    scored = [(run.name, run.scores, colour) for run, colour in runs if run.scores is not None]

    def line(name: str, scores: Scores, values: Floats, colour: str) -> dict[str, Any]:
        times = _averaged((scores.stamps - clock.origin) / NANOSECONDS)
        return _line(name, times, _averaged(values), colour)

    lines = [line(name, each, each.gospa.per_frame, colour) for name, each, colour in scored]
    yield _chart("GOSPA", "time (s)", lines) | {"seeks": True}
    name, scores, _ = scored[0]
    truth, estimate = scores.comparison.truth, scores.comparison.estimate
    lines = []
    for kind, side, colour in zip(KINDS, (truth, estimate, truth), PALETTE[1:], strict=False):
        counts = scores.comparison.per_frame(side.frames[getattr(scores.errors, kind)])
        lines.append(line(kind, scores, counts, colour) | {"stackgroup": "errors"})
    title = f"Errors in a frame: {name}"
    yield _chart(title, "time (s)", lines) | {"seeks": True}


def accuracy_against_lag(study: LagStudy) -> Iterator[Chart]:
    """Draw HOTA and GOSPA, with smoothing all at once as the limit."""
    lags = np.array(list(study.lagged))
    scores = [run.scores for run in (*study.lagged.values(), study.whole) if run.scores]
    for title, values in (
        ("HOTA (%)", np.array([each.hota.hota for each in scores])),
        ("GOSPA", np.array([each.gospa.total for each in scores])),
    ):
        lagged = _line("fixed lag", lags, values[:-1], PALETTE[0]) | {"mode": "lines+markers"}
        limit = _line(study.whole.name, lags, np.full(len(lags), values[-1]), _GREY)
        yield _chart(title, "lag (s)", [lagged, limit])


def _line(name: str, x: Floats, y: Floats, colour: str) -> dict[str, Any]:
    return {
        "name": escape(name, quote=False),  # plotly reads some HTML in its texts
        "x": x.round(3).tolist(),
        "y": [float(f"{value:.4g}") for value in y],
        "mode": "lines",
        "line": {"color": colour, "width": 1.5},
    }


def _chart(title: str, x_label: str, lines: list[dict[str, Any]]) -> Chart:
    layout = {
        "title": {"text": escape(title, quote=False), "x": 0.02, "font": {"size": 14}},
        "xaxis": {"title": {"text": x_label, "standoff": 4}, "fixedrange": True},
        "yaxis": {"fixedrange": True},
        "legend": {"orientation": "h", "y": -0.25},
        "margin": {"l": 45, "r": 10, "t": 35, "b": 40},
        "hovermode": "x",
    }
    return {"data": lines, "layout": layout}


def _averaged(values: Floats) -> Floats:
    groups = np.arange(len(values)) // (len(values) // _MOST_STEPS + 1)
    return np.bincount(groups, values) / np.bincount(groups)
