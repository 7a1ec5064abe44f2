"""`robust-estimation check`: say what is wrong with a log's sensors, without filtering it."""

from __future__ import annotations

import argparse

from robust_estimation.cli import options
from robust_estimation.cli.terminal import printable, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_log(parser)
    options.add_settings(parser)
    parser.epilog = (
        "The output ends with a starting parameter file. The exit status is 1 if a problem is found. "
        "The column delay runs from stamp to arrival, so it cannot show a stamp that is itself late."
    )


def run(args: argparse.Namespace) -> int:
    from robust_estimation.cli.waiting import prepare
    from robust_estimation.evaluation.checkup import describe, examine
    from robust_estimation.logs.reading import open_log

    settings = options.settings_from(args)
    log = open_log(args.log, settings)
    settings = log.complete(settings, options.names_given(args.config, args.overrides))
    prepare(wait_for="cache")
    with progress_bar("check") as show:
        checkup = examine(log, settings, show)
    for line in describe(checkup):
        print(printable(line))
    return 1 if checkup.problems else 0
