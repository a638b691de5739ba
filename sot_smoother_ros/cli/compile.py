"""sot-smoother compile."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import shutil
import signal
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from ..config import Config
from ..errors import InputError
from .console import counted, say
from .options import parse_setting

_SUFFIX = "*.nbc"


def register(subparsers: Any) -> None:
    summary = "compile the kernels now, so that no later start waits for that"
    parser = subparsers.add_parser("compile", help=summary, description=summary)
    parser.add_argument("--config", metavar="FILE", help="also what this parameter file needs")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="set one parameter"
    )
    parser.add_argument(
        "--install",
        action="store_true",
        help="also copy the kernels into the installed package, where every user finds them",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ..numerics import kernel_cache

    config = Config.load(args.config, **dict(map(parse_setting, args.set)))
    folder = kernel_cache.writable_folder()
    if folder is None:
        raise InputError("no cache can be written; set NUMBA_CACHE_DIR to a folder of your own")
    if args.install:
        kernel_cache.INSTALLED.mkdir(mode=0o755, exist_ok=True)
    start = time.monotonic()
    files = _side_by_side(config)
    places = {file.parent for file in files} or {folder}
    if args.install and files:
        _install(files, kernel_cache.INSTALLED)
        places = {kernel_cache.INSTALLED}
    elif args.install:
        say("warning: kernels from stock numba cannot be installed, so each user compiles them")
    what = counted(len(files), "kernel") if files else "kernels"
    where = " and ".join(sorted(map(str, places)))
    say(f"{what} ready in {where}, after {time.monotonic() - start:.0f} s")


def _side_by_side(config: Config) -> set[Path]:
    """Compile in two processes, since numba compiles one thing at a time."""
    others = set(multiprocessing.active_children())
    ignore_ctrl_c = signal.SIGINT, signal.SIG_IGN
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), signal.signal, ignore_ctrl_c
    ) as pool:
        try:
            of_filter = pool.submit(_compile_quietly, config)
            return _compile(config, filtering=False) | of_filter.result()
        except BrokenExecutor:
            raise InputError("the compiler's second process was killed; is memory short?") from None
        finally:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()


def _compile_quietly(config: Config) -> set[Path]:
    from ..pipeline.compiling import compile_estimate

    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the first process says it all
    compile_estimate()  # the first process needs it only after the sampler
    return _compile(config, filtering=True)


def _compile(config: Config, *, filtering: bool) -> set[Path]:
    from ..numerics import kernel_cache
    from ..pipeline import warm_up

    other_modes = Config().replace(
        association="murty", estimate="best_particle", node={"smoother_input": "detection3d_array"}
    )
    for each in (Config(), other_modes, config):
        warm_up(each, filtering=filtering, smoothing=not filtering)
    if kernel_cache.save_errors:
        raise kernel_cache.save_errors[0]
    return kernel_cache.files_in_use


def _install(files: set[Path], folder: Path) -> None:
    names = {file.name for file in files}
    for old in folder.glob(_SUFFIX):
        if old.name not in names:
            old.unlink()
    for file in files:
        if file.parent != folder:
            shutil.copyfile(file, folder / file.name)
            (folder / file.name).chmod(0o644)
    folder.chmod(0o755)
