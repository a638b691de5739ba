"""The entry point, and the one place where errors become exit statuses."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..blas import use_one_blas_thread
from ..errors import InputError
from .console import say

_COMMANDS = (
    "smooth",
    "fit",
    "convert",
    "evaluate",
    "report",
    "simulate",
    "batch",
    "paper",
    "compile",
)
_BY_SIGNAL = 128  # plus its number, as in a shell


class _Stopped(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does, so that no temporary file is left."""


class _Parser(argparse.ArgumentParser):
    """Takes no abbreviations, or a new option could break a script that relies on one."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sot-smoother",
        description="Smooth detections or multi-Bernoulli frames into trajectories.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f".{name}", __package__).register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for input that cannot be used."""
    if argv is None:  # so the process is ours
        use_one_blas_thread()
    try:
        with _stopping_on_sigterm():
            args = build_parser().parse_args(argv)
            status = int(args.run(args) or 0)
            sys.stdout.flush()
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        return _fail(f"{error}; docs/install.md says what to install")
    except KeyboardInterrupt as stop:
        say("interrupted")
        return _BY_SIGNAL + (signal.SIGTERM if isinstance(stop, _Stopped) else signal.SIGINT)
    except BrokenPipeError:
        _discard_stdout()
        return _BY_SIGNAL + signal.SIGPIPE
    except OSError as error:
        return _fail(": ".join(str(p) for p in (error.filename, error.strerror or error) if p))
    except MemoryError:
        return _fail("out of memory; --lag, or fewer particles, needs less")
    if argv is None:
        gc.freeze()  # or sweeping numba's objects at exit would take a sixth of a short run
    return status


def _fail(message: str) -> int:
    say(f"error: {message}")
    try:
        sys.stdout.flush()
    except OSError:
        _discard_stdout()
    return 2


def _discard_stdout() -> None:
    """Python flushes stdout once more at exit, and would complain again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    def stop(*_: object) -> NoReturn:
        raise _Stopped

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
