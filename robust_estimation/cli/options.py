"""The flags that several commands share, so that they mean the same in each."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robust_estimation.navigation.settings import Settings


def add_log(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Gives `args.log`, or the list `args.logs`."""
    kinds = "a ROS bag, a PX4 .ulg, an ArduPilot .bin, NMEA, an RTKLIB .pos, a CSV file or a folder of them"
    if several:
        parser.add_argument("logs", metavar="LOG", type=Path, nargs="+", help=kinds)
    else:
        parser.add_argument("log", metavar="LOG", type=Path, help=kinds)


def add_settings(parser: argparse.ArgumentParser) -> None:
    """--config and -p, which `settings_from` reads."""
    parser.add_argument(
        "--config",
        metavar="PRESET_OR_FILE",
        default="default",
        help="default, car, multirotor, fixed_wing, indoor, terrain, transfer, px4, mavros, ardupilot, "
        "or a ROS parameter file",
    )
    add_overrides(parser)


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-p",
        "--param",
        dest="overrides",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="set one parameter, as in -p gnss.delay:=0.2; may be repeated",
    )


def add_truth(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--truth",
        metavar="FILE_OR_TOPIC",
        help="score against a CSV, TUM, NMEA or .pos file, or a topic of the log that holds positions",
    )


def add_out(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        required=required,
        help="the folder for the results; any that it already holds move to DIR/earlier",
    )


def settings_from(args: argparse.Namespace) -> Settings:
    from robust_estimation.configuration import load_settings

    return load_settings(args.config, args.overrides)


def names_given(config: str, overrides: Sequence[str] = (), node: str = "estimator") -> set[str]:
    """The parameters that --config or -p set, even to their defaults. A log's own values yield to them."""
    from robust_estimation.configuration import locate, read_sources

    return set(read_sources([locate(config), *overrides], node, warn=lambda message: None))
