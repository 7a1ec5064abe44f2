"""`robust-estimation migrate`: turn robot_localization's parameters into ours, and list what is dropped."""

from __future__ import annotations

import argparse
from pathlib import Path

from robust_estimation.cli.terminal import printable
from robust_estimation.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="the parameters of one or two filters and of navsat_transform_node, in one file or several",
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="a new file for the result; by default it is printed"
    )


def run(args: argparse.Namespace) -> int:
    from robust_estimation.migration.translation import migrate

    migration = migrate(list(dict.fromkeys(args.files)))
    notes = [printable(line) for line in migration.notes()]
    text = migration.parameter_file() + "\n" + "".join(f"# {line}\n" for line in notes)
    if args.out is None:
        print(text, end="")
        return 0
    try:
        with args.out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{args.out} exists already: give --out a new name, or remove it") from None
    print(*notes, printable(f"The parameters are in {args.out}"), sep="\n")
    return 0
