"""`robust-estimation compare`: rank filters, parameter files and recorded estimators on the same logs."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from robust_estimation.cli import evaluation_options, options
from robust_estimation.cli.terminal import printable, progress_bar, warn
from robust_estimation.errors import InputError

if TYPE_CHECKING:
    from robust_estimation.evaluation.comparison.runs import Candidate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_log(parser, several=True)
    parser.add_argument(
        "--config",
        metavar="PRESET_OR_FILE",
        action="append",
        default=[],
        help="a preset or parameter file; repeat it to compare several",
    )
    parser.add_argument(
        "--filter",
        "--filters",
        dest="filters",
        metavar="NAME[,NAME]",
        action="append",
        default=[],
        help="filters to run with each --config; with one --config and no --filter, all of them",
    )
    parser.add_argument(
        "--other",
        metavar="TOPIC_OR_FILE",
        action="append",
        default=[],
        help="another estimator's Odometry or NavSatFix topic, or its CSV or TUM file; may be repeated",
    )
    options.add_overrides(parser)
    options.add_truth(parser)
    evaluation_options.add_align(parser)
    parser.add_argument(
        "--settle",
        metavar="SECONDS",
        type=float,
        default=0.0,
        help="leave the start of each run out of its error",
    )
    parser.add_argument(
        "--ignore-height",
        action="store_true",
        help="rank by the horizontal error alone, as for a planar estimator",
    )
    evaluation_options.add_faults(parser)
    evaluation_options.add_jobs(parser)
    options.add_out(parser)


def run(args: argparse.Namespace) -> int:
    from robust_estimation.cli.waiting import prepare
    from robust_estimation.evaluation.comparison.ranking import failures, headline, ranking
    from robust_estimation.evaluation.comparison.results import BASES, caveats, write_results
    from robust_estimation.evaluation.comparison.runs import Comparison, run_all
    from robust_estimation.evaluation.faults import parse_fault
    from robust_estimation.logs.results import results_folder

    for fault in args.faults:
        parse_fault(fault)
    if not args.settle >= 0:
        raise InputError(f"--settle cannot be {args.settle}: give zero or more seconds")
    logs, candidates = list(dict.fromkeys(args.logs)), _candidates(args)
    comparison = Comparison(
        logs, candidates, args.truth, args.faults, args.settle, args.align, not args.ignore_height
    )
    prepare(wait_for="compiler")
    with results_folder(args.out) as folder:
        finished = {}
        with progress_bar("compare") as show:
            for result in run_all(comparison, args.jobs):
                finished[result.log, result.candidate] = result
                show(len(finished) / len(logs) / len(candidates))
        runs = [finished[log, candidate.name] for log in logs for candidate in candidates]
        if all(result.failure for result in runs):
            raise InputError("; ".join(dict.fromkeys(str(result.failure) for result in runs)))
        write_results(folder, comparison, runs)

    notices = dict.fromkeys(f"{result.log}: {message}" for result in runs for message in result.warnings)
    for problem in (*notices, *failures(runs)):
        warn(problem)
    verdict = (headline(comparison, runs), BASES[comparison.basis], *caveats(comparison, runs))
    for line in (*ranking(comparison, runs).lines(), "", *verdict):
        print(printable(line))
    print(printable(f"The report is {args.out / 'report.html'}"))
    return 0


def _candidates(args: argparse.Namespace) -> list[Candidate]:
    from robust_estimation.configuration import load_settings
    from robust_estimation.evaluation.comparison.runs import Candidate
    from robust_estimation.navigation.settings import PARAMETERS

    configs = {config: load_settings(config, args.overrides) for config in args.config or ["default"]}
    first = next(iter(configs.values()))
    filters = [str(PARAMETERS["filter"].check(name)) for names in args.filters for name in names.split(",")]
    if not filters and len(configs) == 1:
        # With no map, the terrain filter has nothing of its own to show.
        filters = [name for name in PARAMETERS["filter"].choices if name != "beta_pf" or first["terrain.map"]]
    candidates = {}
    for config, settings in configs.items():
        given = frozenset(options.names_given(config, args.overrides))
        for name in filters or [""]:
            label = name if len(configs) == 1 else f"{config} {name}".rstrip()
            chosen = settings.replace({"filter": name}) if name else settings
            candidates[label] = Candidate(label, chosen, given=given)
    for other in dict.fromkeys(args.other):
        label = f"{other} (recorded)"
        candidates[label] = Candidate(label, first, other)
    return list(candidates.values())
