"""`robust-estimation replay`: run the estimator on a log, and write what the node would have published."""

from __future__ import annotations

import argparse
from pathlib import Path

from robust_estimation.cli import evaluation_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_log(parser)
    options.add_settings(parser)
    parser.add_argument(
        "--source",
        metavar="LOG2",
        type=Path,
        help="a second receiver's log: a source filters it, and its predictions help the filter student_t",
    )
    options.add_truth(parser)
    evaluation_options.add_align(parser)
    parser.add_argument("--report", action="store_true", help="also write DIR/report.html")
    parser.add_argument(
        "--smooth", action="store_true", help="also write DIR/smoothed.csv, the best track from the whole log"
    )
    options.add_out(parser)


def run(args: argparse.Namespace) -> int:
    from robust_estimation.cli.replaying import Replay
    from robust_estimation.cli.transfer import with_source
    from robust_estimation.cli.waiting import prepare
    from robust_estimation.logs.reading import open_log
    from robust_estimation.logs.tracks import read_track

    settings = options.settings_from(args)
    log = open_log(args.log, settings, withheld=[args.truth] if args.truth else [])
    settings = log.complete(settings, options.names_given(args.config, args.overrides))
    truth = read_track(args.truth, log) if args.truth else None
    if args.source:
        log, settings = with_source(args, log, settings)
    prepare(wait_for="cache")
    Replay(log, settings, truth, args.align, args.report, args.truth or "", args.smooth).run(args.out)
    return 0
