"""sot-smoother batch."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..evaluation.metric_settings import DECLARED
from .console import counted, say
from .options import add_config_options, load_config
from .scoring import add_gate_option, add_scoring_options, gate_status, gates, metric_settings
from .tables import text_table

if TYPE_CHECKING:
    from ..evaluation.fleet.summary import Record
    from .batch_job import Job

_SUMMARY = "summary.csv"
_SHOWN = {  # on the terminal, with their titles and formats
    "explained": ("Explained", ".0%"),
    "residual_ratio": ("Residuals", ".2f"),
    "sure_links": ("Sure links", ".1%"),
    **{name: (name.upper(), ".2f") for name in ("hota", "mota", "idf1")},
}


def register(subparsers: Any) -> None:
    summary = "smooth and score many recordings, on all cores or on a Dask cluster"
    parser = subparsers.add_parser("batch", help=summary, description=summary)
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders to search"
    )
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FOLDER")
    parser.add_argument(
        "--pattern",
        action="append",
        default=[],
        metavar="GLOB",
        help="in folders, take only what matches, such as 'det*.csv'; may be repeated",
    )
    parser.add_argument("--format", default="csv", choices=("csv", "jsonl", "mcap", "db3", "txt"))
    parser.add_argument(
        "--with-input", action="store_true", help="each result bag also gets its input and truth"
    )
    parser.add_argument("--lag", type=float, metavar="S", help="as for smooth")
    parser.add_argument("--report", action="store_true", help="also write each one's report")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="local processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster: tcp://HOST:PORT")
    parser.add_argument(
        "--truth",
        default="",
        metavar="PATTERN",
        help="each truth, from its recording's folder: truth.csv, or {name}_truth.csv",
    )
    add_gate_option(parser)
    add_scoring_options(parser)
    add_config_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..evaluation.fleet.summary import total, write_summary
    from ..formats.output import check_output

    limits = gates(args)
    if limits and not (args.truth or args.truth_topic):
        raise InputError("--fail-under needs scores: give --truth or --truth-topic")
    jobs, table = _jobs(args), args.output / _SUMMARY
    args.output.mkdir(parents=True, exist_ok=True)
    check_output(table, [job.recording for job in jobs])
    rows = {job: _row(job, "skipped") for job in jobs if job.finished()}
    skipped = len(rows)
    waiting = [job for job in jobs if job not in rows]
    _announce_replacing(waiting, args.output)
    rows |= _work(waiting, args)
    # From the last folder that they share, so that even one recording's has a name.
    root = Path(os.path.commonpath([job.recording.parent for job in jobs])).parent
    records = [rows[job] | {"folder": str(job.recording.parent.relative_to(root))} for job in jobs]
    totals = total(records, metric_settings(args).order)
    write_summary(table, [*records, totals])
    print(_table([*records, totals]), file=sys.stderr)
    failed = sum(record["status"] == "failed" for record in records)
    hota = f"; HOTA {totals['hota']:.2f}" if "hota" in totals else ""
    print(f"{len(jobs) - skipped - failed} done, {skipped} skipped, {failed} failed{hota}")
    if failed:
        raise InputError(f"{failed} of {counted(len(jobs), 'recording')} failed: see {table}")
    say(f"the summary is in {table}")
    return gate_status(limits, {"all recordings together": totals})


def _announce_replacing(jobs: list[Job], output: Path) -> None:
    changes = [change for job in jobs if (change := job.config_change())]
    if changes:
        say(
            f"warning: replacing the results of {counted(len(changes), 'recording')} in {output},"
            f" which were made with another config ({changes[0]}). To compare configs, give"
            " each its own -o"
        )


def _table(records: list[Record]) -> str:
    shown = [name for name in _SHOWN if any(name in record for record in records)]
    rows = (
        [
            str(Path(record.get("folder", ""), Path(record["recording"]).name)),
            record["status"],
            *(format(record[name], _SHOWN[name][1]) if name in record else "" for name in shown),
        ]
        for record in records
    )
    return text_table(["Recording", "Status", *(_SHOWN[name][0] for name in shown)], rows)


def _jobs(args: argparse.Namespace) -> list[Job]:
    from ..evaluation.fleet.recordings import find_recordings, result_name, truth_of
    from .batch_job import Job

    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {args.jobs}")
    if args.with_input and args.format not in ("mcap", "db3"):
        raise InputError("only a bag can hold the input as well: add --format mcap")
    if args.output.resolve() in [path.resolve() for path in args.inputs]:
        raise InputError(f"{args.output}: the results need a folder apart from the input")
    # The recordings are what runs in parallel.
    config, streaming = load_config(args).replace(threads=1), args.lag is not None
    return [
        Job(
            recording=path,
            folder=args.output.resolve() / result_name(path),
            result_name=f"trajectories.{args.format}",
            config=config.replace(lag=args.lag) if streaming else config,
            streaming=streaming,
            given=tuple(key for key in DECLARED if getattr(args, key) is not None),
            truth=truth_of(path, args.truth) if args.truth else path if args.truth_topic else None,
            truth_topic=args.truth_topic,
            settings=metric_settings(args),
            report=args.report,
            with_input=args.with_input,
        )
        for path in find_recordings(args.inputs, args.output, args.truth, args.pattern)
    ]


def _work(jobs: list[Job], args: argparse.Namespace) -> Iterator[tuple[Job, Record]]:
    from tqdm import tqdm

    from ..evaluation.fleet.workers import available_cores, run_locally, run_on_cluster
    from .batch_job import Job

    if jobs and args.scheduler:
        outcomes = run_on_cluster(Job.run, jobs, args.scheduler)
    else:
        outcomes = run_locally(Job.run, jobs, args.jobs or available_cores())
    with closing(outcomes):
        for job, failure in tqdm(
            outcomes, total=len(jobs), unit=" recordings", disable=None, leave=False
        ):
            row = _failed(job, failure) if failure else _row(job, "done")
            if row["message"]:
                named = str(job.recording) in row["message"]
                place = "" if named else f"{job.recording}: "
                kind = "failed" if row["status"] == "failed" else "warning"
                say(f"{kind}: {place}{row['message']}")
            yield job, row


def _row(job: Job, status: str) -> Record:
    record = job.finished()
    if record is None:
        return _failed(job, "it changed meanwhile, or the worker has other files or code")
    message = "; ".join(record["warnings"])
    return record | {"status": status, "results": job.folder.name, "message": message}


def _failed(job: Job, cause: str) -> Record:
    with suppress(OSError):
        job.folder.rmdir()  # only if it is empty
    return {"recording": str(job.recording), "status": "failed", "message": cause}
