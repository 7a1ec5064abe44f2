"""`robust-estimation reproduce`: run the papers' experiments, and compare the results with the reference."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

from robust_estimation.cli.evaluation_options import cores
from robust_estimation.cli.terminal import progress_bar, warn
from robust_estimation.errors import InputError

_MOST_WORKERS = 8  # by default; each takes about 300 MB
_FAR_START = 1000.0  # m, ten sigmas of the set-up's prior


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paper",
        metavar="PAPER",
        nargs="?",
        help="cao, wang, boustati, shan or papez, or one experiment such as cao/wiener (default: all)",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the tables and plots")
    parser.add_argument(
        "--full", action="store_true", help="use the papers' numbers of runs, which takes hours"
    )
    parser.add_argument(
        "--jobs", metavar="N", type=int, help="processes to use (default: one for each core, up to 8)"
    )
    parser.epilog = (
        "It takes about nine minutes of CPU time. Each figure is judged against a separate implementation "
        "of the same set-up, since the papers mostly give plots. The exit status is 1 if one is outside its "
        "tolerance, which is wide where it rests on few runs."
    )
    own = parser.add_argument_group("Wang's car or drone set-up on your own data, with PAPER wang")
    own.add_argument(
        "--csv", metavar="FILE", type=Path, help="one axis of a track, with a row for each 0.1 s"
    )
    own.add_argument("--setup", choices=("car", "drone"), help="whose noises, start and powers to use")
    own.add_argument(
        "--measurement",
        metavar="COLUMN",
        nargs="+",
        help="the measured position; several are summed (default: gps_east_m, and any synthetic_noise_m)",
    )
    own.add_argument(
        "--reference",
        metavar=("POSITION", "SPEED"),
        nargs=2,
        help="the columns of the true track (default: ref_east_m ref_east_mps)",
    )
    own.add_argument(
        "--start",
        metavar=("POSITION", "SPEED"),
        nargs=2,
        type=float,
        help="the first state, if not the paper's",
    )
    own.add_argument("--search", action="store_true", help="also try 900 pairs of powers, from 0.1 to 3")


def run(args: argparse.Namespace) -> int:
    if args.csv is not None:
        return _run_recording(args)
    for flag in "setup", "measurement", "reference", "start", "search":
        if getattr(args, flag):
            raise InputError(f"--{flag} is for your own data: add --csv FILE")
    if args.jobs is not None and args.jobs < 1:
        raise InputError("--jobs must be at least 1")

    from robust_estimation.evaluation.papers import plots, runner, tables
    from robust_estimation.evaluation.papers.experiment import judge
    from robust_estimation.logs.results import results_folder

    experiments = runner.select(args.paper)
    jobs = args.jobs or min(cores(), _MOST_WORKERS)
    findings, texts = {}, []
    with results_folder(args.out) as folder, progress_bar("reproduce") as progress:
        for key, results in runner.run(experiments, args.full, jobs, progress):
            findings[key] = judge(experiments[key], results)
            texts.append(tables.describe(key, experiments[key], findings[key]))
            clear_bar = "\r\x1b[K" if sys.stdout.isatty() else ""
            print(f"{clear_bar}[{len(texts)}/{len(experiments)}] {texts[-1]}", flush=True)
            plots.save_plot(folder / f"{key.replace('/', '_')}.png", experiments[key], results, findings[key])
        tables.write_csv(folder / "findings.csv", findings)
        (folder / "findings.txt").write_text("\n".join(texts), encoding="utf-8")
    judged = [(key, finding) for key, each in findings.items() for finding in each if finding.allowed]
    failed = [(key, finding) for key, finding in judged if finding.failed]
    for key, finding in failed:
        print(f"outside tolerance: {key}: {finding.case}: {finding.target.metric}")
    print(f"{len(judged) - len(failed)} of {len(judged)} judged figures are within tolerance: see {args.out}")
    return 1 if failed else 0


def _run_recording(args: argparse.Namespace) -> int:
    if (args.paper or "wang").lower() != "wang" or args.setup is None or args.full:
        raise InputError("--csv runs Wang's set-up once: give wang --csv FILE --setup car, or --setup drone")
    if not all(map(math.isfinite, args.start or ())):
        raise InputError("--start must be two finite numbers")

    from robust_estimation.evaluation.papers import wang_recording
    from robust_estimation.logs.results import results_folder

    setup = wang_recording.SETUPS[args.setup]
    setup = setup._replace(start=args.start or setup.start)
    reference = args.reference or ("ref_east_m", "ref_east_mps")
    recording = wang_recording.read_recording(args.csv, args.measurement, reference, warn)
    if abs(recording.measurements[0] - setup.start[0]) > _FAR_START:
        warn(
            f"the track begins far from the start, {setup.start[0]:g} m, which spoils the score: set --start"
        )
    with results_folder(args.out) as folder, progress_bar("search") as progress:
        best = wang_recording.search(recording, setup, progress) if args.search else None
        text = wang_recording.report(recording, setup, best, folder / f"wang_{args.setup}.png")
        (folder / f"wang_{args.setup}.txt").write_text(text + "\n", encoding="utf-8")
    print(text)
    return 0
