"""The `robust-estimation` command: picks the subcommand, and turns bad input into one line and status 2."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from robust_estimation import __version__
from robust_estimation.cli.terminal import printable
from robust_estimation.errors import InputError

PROGRAM = "robust-estimation"

# Each is a module of this package, with add_arguments(parser) and run(args).
COMMANDS = {
    "replay": "run the estimator on a bag, a flight log, NMEA or CSV",
    "simulate": "make the log of a simulated vehicle, or play it live",
    "check": "find what is wrong with a log's sensors",
    "compare": "rank filters or parameter files on your logs",
    "tune": "search for better parameters on your logs",
    "migrate": "turn a parameter file of robot_localization into ours",
    "reproduce": "run the papers' experiments",
    "compile": "compile the filters ahead of their first use, as when building an image",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for library in ("OMP", "OPENBLAS", "MKL"):  # the matrices are small, so more threads only spin
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if argv is None:  # the process is ours
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        gc.set_threshold(20_000)  # a log makes many small objects, and next to no cycles
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words[0] if words else "").parse_args(words)
        status = _run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # the reader left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        if not error.name or error.name.startswith("robust_estimation"):
            raise
        return _refuse(_what_to_install(error.name))
    except MemoryError:
        return _refuse("out of memory: free some, or give a shorter log")
    return status


def _run(args: argparse.Namespace) -> int:
    try:
        return int(args.run(args))
    except SystemError as error:  # how Numba passes on a signal that comes inside a kernel
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt | SystemExit):
            cause = cause.__cause__ or cause.__context__
        raise cause or error from None


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported."""
    parser = _Parser(prog=PROGRAM, description="State estimation for vehicles whose sensors lie.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        description = f"{purpose[0].upper()}{purpose[1:]}."
        command = commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"robust_estimation.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _what_to_install(module: str) -> str:
    """rosdep installs only what the nodes need, so name all that the commands lack at once."""
    from importlib import metadata

    def normal(name: str) -> str:
        return re.sub(r"[-_.]+", "-", name).lower()

    installed = {normal(each.metadata["Name"] or "") for each in metadata.distributions()}
    try:
        required = metadata.requires("robust_estimation") or []
    except metadata.PackageNotFoundError:
        required = []
    names = [re.split(r"[^\w.-]", each)[0] for each in required if "extra" not in each.partition(";")[2]]
    lacking = [name for name in names if normal(name) not in installed and name != "numba"]  # it is optional
    return (
        f"this command needs the Python package {module}, which the nodes do not: run "
        f"'{sys.executable} -m pip install {' '.join(lacking) or module.partition('.')[0]}', "
        "or 'pip install .' on this project in a virtual environment"
    )


def _refuse(message: str) -> int:
    print(f"{PROGRAM}: error: {printable(message)}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
