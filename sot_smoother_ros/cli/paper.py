"""sot-smoother paper."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from .console import counted, say
from .options import parse_setting

_COLUMNS = {
    "gospa": "GOSPA",
    "trajectory_gospa": "trajectory GOSPA",
    "trajectories": "trajectories",
    "switches": "switches",
    "peak_switches": "most in a step",
}


def register(subparsers: Any) -> None:
    summary = "repeat the experiment of Backward Simulation for Sets of Trajectories"
    parser = subparsers.add_parser("paper", help=summary, description=summary)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default="paper",
        metavar="FOLDER",
        help="for the figures (paper)",
    )
    parser.add_argument("--runs", type=int, default=100, metavar="N", help="Monte Carlo runs (100)")
    parser.add_argument("--seed", type=int, default=0, help="of the first run (0)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one of the paper's settings, such as association=murty; may be repeated",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from tqdm import tqdm

    from ..evaluation import paper
    from ..evaluation.plots import render
    from ..formats.output import check_output, replacing

    if args.runs < 1:
        raise InputError(f"--runs must be at least 1, not {args.runs}")
    configs = paper.methods(dict(map(parse_setting, args.set)))
    args.output.mkdir(parents=True, exist_ok=True)
    check_output(args.output / "results.json")
    seeds = tqdm(range(args.seed, args.seed + args.runs), unit=" runs", disable=None, leave=False)
    outcomes = paper.experiment(seeds, configs)
    results = {name: outcome.summary() for name, outcome in outcomes.items()}
    files = {f"{name}.png": render(f) for name, f in paper.figures(outcomes, args.seed).items()}
    files |= {f"{name}.yaml": config.to_yaml().encode() for name, config in configs.items()}
    files["results.json"] = json.dumps({"runs": args.runs, **results}, indent=1).encode()
    for name, content in files.items():
        with replacing(args.output / name) as staged:
            staged.write_bytes(content)
    print(_line("", list(_COLUMNS.values())))
    for name, figures in results.items():
        print(_line(name, [_cell(figures, key) for key in _COLUMNS]))
    sampler = configs["best_particle"].association
    say(f"means ± standard errors over {counted(args.runs, 'run')}, with association: {sampler}")
    say(f"the figures are in {args.output}")


def _cell(figures: dict[str, float], key: str) -> str:
    cell = f"{figures[key]:.2f}" if key in figures else "-"
    return cell + (f" ± {figures[f'{key}_error']:.2f}" if f"{key}_error" in figures else "")


def _line(name: str, cells: list[str]) -> str:
    return f"{name:<14}" + "".join(f"{cell:>17}" for cell in cells)
