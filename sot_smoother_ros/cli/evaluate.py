"""sot-smoother evaluate."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..evaluation.metric_settings import MetricSettings
from . import scoring
from .console import report_losses, reporting_monitor
from .options import add_config_options, load_config
from .tables import text_table

if TYPE_CHECKING:
    from ..evaluation.scores import Scores

_MOST_SWITCHES = 20  # in the text; --json has all
_COLUMNS = {"hota": "HOTA", "mota": "MOTA", "idf1": "IDF1", "id_switches": "Id switches"}
_GOSPAS = {"gospa": "GOSPA", "trajectory_gospa": "Trajectory GOSPA"}


def register(subparsers: Any) -> None:
    summary = "score trajectories against the truth: GOSPA, trajectory GOSPA, HOTA, MOTA and IDF1"
    parser = subparsers.add_parser("evaluate", help=summary, description=summary)
    parser.add_argument("truth", metavar="TRUTH", help="CSV, JSON Lines, MOTChallenge or a bag")
    parser.add_argument(
        "estimates",
        nargs="+",
        type=scoring.Tracks.parse,
        metavar="ESTIMATE",
        help="likewise; --topic, or BAG:/TOPIC, names its topic",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--over-time", metavar="FILE.csv", help="also write each frame's errors")
    scoring.add_gate_option(parser)
    scoring.add_scoring_options(parser)
    scoring.add_sensor_option(parser)
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..evaluation.scores import score
    from ..formats import read_trajectories
    from ..formats.output import check_output

    config, monitor = load_config(args), reporting_monitor()
    settings, limits = scoring.metric_settings(args), scoring.gates(args)
    if args.over_time:
        if len(args.estimates) > 1:
            raise InputError("--over-time takes one estimate at a time")
        inputs = args.truth, args.estimates[0].path, args.config, args.sensor_path
        check_output(args.over_time, filter(None, inputs))
    truth = read_trajectories(args.truth, topic=args.truth_topic, config=config, monitor=monitor)
    estimates = scoring.read_tracks(args.estimates, config.input.topic, config, monitor)
    sensors = scoring.read_sensor_paths(args, config)
    report_losses(monitor)
    scores = {}
    for name, estimate in estimates.items():
        try:
            scores[name] = score(truth, estimate, settings, sensors=sensors)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    totals = {name: each.to_dict() for name, each in scores.items()}
    if len(scores) > 1:
        result = {"estimates": totals, "differences": _differences(scores)}
        print(json.dumps(result) if args.json else "\n\n".join(_several(result)))
    else:
        (result,) = totals.values()
        if args.over_time:
            _write_over_time(Path(args.over_time), *scores.values())
        print(json.dumps(result) if args.json else "\n\n".join(_single(result)))
    return scoring.gate_status(limits, totals)


def _differences(scores: Mapping[str, Scores]) -> list[dict[str, Any]]:
    from ..data.frames import NANOSECONDS
    from ..evaluation.differences import KINDS, differences

    return [
        {
            "time": each.stamp / NANOSECONDS,
            "position": list(each.position),
            "errors": {
                name: dict(zip(KINDS, counts, strict=True))
                for name, counts in zip(scores, each.counts.tolist(), strict=True)
            },
        }
        for each in differences(list(scores.values()))
    ]


def _single(totals: dict[str, Any]) -> Iterator[str]:
    lines = []
    for key, title in (_GOSPAS | _COLUMNS).items():
        parts = totals.get(f"{key}_parts", {})
        listed = ", ".join(f"{name} {_number(part)}" for name, part in parts.items())
        width = 7 if key == "id_switches" else 10
        lines.append(f"{title:<17}{_number(totals[key]):>{width}}   {listed}".rstrip())
    yield "\n".join(lines)
    yield from _details({"": totals})


def _several(result: dict[str, Any]) -> Iterator[str]:
    from ..evaluation.differences import in_words

    totals, columns = result["estimates"], _GOSPAS | _COLUMNS
    rows = ([name, *(_number(each[key]) for key in columns)] for name, each in totals.items())
    yield text_table(["", *columns.values()], rows)
    rows = (
        [*_place(each), *(in_words(counts.values()) for counts in each["errors"].values())]
        for each in result["differences"]
    )
    if result["differences"]:
        yield "Where they differ most\n" + text_table(["Time", "Position", *totals], rows)
    else:
        yield "They miss, invent and switch the same."
    yield from _details(totals)


def _details(totals: Mapping[str, dict[str, Any]]) -> Iterator[str]:
    rows = [
        [f"{label} {name}".strip(), *(_number(scores[key]) for key in (*_COLUMNS, "true_states"))]
        for label in sorted({label for each in totals.values() for label in each["classes"]})
        for name, each in totals.items()
        if (scores := each["classes"].get(label))
    ]
    if rows:
        yield text_table(["Class", *_COLUMNS.values(), "True states"], rows)
    for name, each in totals.items():
        if switches := each["switches"]:
            rows = [
                [*_place(switch), *(str(switch[key]) for key in ("truth_id", "from_id", "to_id"))]
                for switch in switches[:_MOST_SWITCHES]
            ]
            cut = f", the first {len(rows)} (--json has all)" if len(switches) > len(rows) else ""
            table = text_table(["Time", "Position", "True id", "From id", "To id"], rows)
            yield f"Switches{name and ' of '}{name}{cut}\n{table}"
    first = next(iter(totals.values()))
    settings = [first[key] for key in ("cutoff", "order", "switch_penalty", "match_radius")]
    notes = [
        f"{name}{name and ': '}{each['frames']:,} frames. {each['note']}"
        for name, each in totals.items()
    ]
    yield "\n".join([MetricSettings(*settings).describe(first["matched_by"] == "overlap"), *notes])


def _place(event: Mapping[str, Any]) -> list[str]:
    return [f"{event['time']:.3f}", ", ".join(f"{axis:.1f}" for axis in event["position"])]


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.2f}"


def _write_over_time(path: Path, scores: Scores) -> None:
    from ..formats.csv.columns import format_cells, format_rows, format_times, header_line
    from ..formats.output import replacing

    columns = {"id_switches": scores.hota.switches_over_time}
    for name, metric in (("gospa", scores.gospa), ("trajectory_gospa", scores.trajectory_gospa)):
        columns[name] = metric.per_frame
        columns |= {f"{name}_{part}": costs for part, costs in metric.over_time.items()}
    del columns["gospa_switches"]
    rows = format_rows([format_times(scores.stamps), *map(format_cells, columns.values())])
    with replacing(path) as staged:
        staged.write_text(header_line(["time", *columns]) + rows, "utf-8")
