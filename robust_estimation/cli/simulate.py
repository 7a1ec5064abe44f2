"""`robust-estimation simulate`: write the log of a simulated vehicle, or play it onto ROS topics."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from robust_estimation.cli import evaluation_options, options
from robust_estimation.cli.terminal import printable, progress_bar, warn
from robust_estimation.errors import InputError

if TYPE_CHECKING:
    from robust_estimation.evaluation.simulation import Simulation
    from robust_estimation.logs.log import Record

_VEHICLES = ("car", "multirotor", "fixed_wing")
_SENSORS = (
    "from imu, gnss, gnss_velocity, baro, range, odom, pose, map_pose, mag and heading; "
    "NAME:KIND is a further one, such as rear:gnss"
)
_FAULT_OPTIONS = (
    "Each fault begins at `start`, counted in seconds from the whole second in which the log begins, and "
    "lasts for `duration`. `every` repeats it, and `seed` changes its draws. `sensor` aims it at one sensor "
    "of its kind by name; outage, silence, frozen and late_stamps take a sensor of any kind."
)
_START = 1_700_000_000.0  # a stamp of zero would pass for one that was never set


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _FAULT_OPTIONS
    add = parser.add_argument
    add("vehicle", nargs="?", choices=_VEHICLES, default="car", help="default: car")
    add("--duration", metavar="SECONDS", type=float, default=120.0, help="default: 120")
    add("--seed", metavar="N", type=int, default=0, help="picks the path, the noise and the faults' draws")
    evaluation_options.add_faults(parser)
    add("--list-faults", action="store_true", help="describe every fault, and do nothing else")
    add("--sensors", metavar="NAME,...", help=_SENSORS)
    for flag, unit, meaning in (
        ("--rate", "HZ", "as in gnss=10"),
        ("--latency", "SECONDS", "from stamp to arrival, which a bag keeps and CSV does not"),
    ):
        add(
            flag,
            metavar=f"SENSOR={unit}",
            type=_per_sensor,
            action="append",
            default=[],
            help=f"{meaning}; may be repeated",
        )
    add("--noise", metavar="FACTOR", type=float, default=1.0, help="on every sensor's noise; 0 for none")
    add("--no-covariance", action="store_true", help="readings state no accuracy")
    add("--parked", metavar="SECONDS", type=float, default=5.0, help="before it moves; 0 starts it under way")
    origin = (47.4, 8.5, 450.0)
    add("--origin", metavar=("LAT", "LON", "ALT"), type=float, nargs=3, default=origin, help="of the run")
    add("--hills", action="store_true", help="fly the fixed wing over hills; their map goes to DIR/map.tif")
    options.add_out(parser, required=False)
    add("--format", choices=("csv", "mcap", "sqlite3"), default="csv", help="CSV files, or a ROS 2 bag")
    live = parser.add_argument_group("playing onto ROS topics").add_argument
    live("--live", action="store_true", help="publish the readings, stamped with the present")
    live("--clock", action="store_true", help="keep their stamps and publish /clock, for use_sim_time")
    live("--speed", metavar="FACTOR", type=float, default=1.0, help="faster than life; needs --clock")
    live("--namespace", default="", help="of the topics")
    live("--wait", metavar="SECONDS", type=float, default=3.0, help="for subscribers, at most; default: 3")


def run(args: argparse.Namespace) -> int:
    if args.list_faults:
        print(*_fault_lines(), sep="\n")
        return 0
    if not args.out and not args.live:
        raise InputError("there is nowhere to send the run: give --out DIR or --live")
    if not args.live and (args.clock or args.speed != 1 or args.namespace):
        raise InputError("--clock, --speed and --namespace are for playing onto topics: add --live")
    if args.speed != 1 and not args.clock:
        raise InputError("stamps of the present suit only a speed of 1: add --clock")
    if args.hills and args.vehicle != "fixed_wing":
        raise InputError(f"a {args.vehicle} cannot fly over the hills: give fixed_wing, or leave out --hills")
    from robust_estimation.evaluation import terrain_example
    from robust_estimation.evaluation.faults import parse_fault
    from robust_estimation.evaluation.simulation import simulate

    scene = {"noise": args.noise, "parked": args.parked, "origin": tuple(args.origin)}
    usual = terrain_example.SENSORS if args.hills else None
    simulation = simulate(
        args.vehicle,
        args.duration,
        args.seed,
        [parse_fault(text, args.seed, warn) for text in args.faults],
        usual if args.sensors is None else [name.strip() for name in args.sensors.split(",")],
        rates=dict(args.rate),
        latency=dict(args.latency),
        state_covariance=not args.no_covariance,
        start=_START,
        **(terrain_example.scene(tuple(args.origin), args.noise) if args.hills else scene),
    )
    if args.out:
        _write(simulation, args)
    if args.live:
        _play(simulation, args)
    return 0


def _write(simulation: Simulation, args: argparse.Namespace) -> None:
    import shlex

    from robust_estimation.evaluation.terrain_example import write_map
    from robust_estimation.logs.results import results_folder
    from robust_estimation.logs.writing import write_log

    with progress_bar("simulate") as show:
        write_log(args.out, _shown(simulation, show), simulation.truth, args.format)
    log, flags = shlex.quote(str(args.out)), "--truth truth.csv --report --out result"
    config = args.vehicle
    if args.hills:
        with results_folder(args.out) as folder:
            write_map(folder / "map.tif", simulation)
        config = f"terrain -p terrain.map:={log}/map.tif"
    for name, value in simulation.settings.items():
        text = ",".join(map(str, value)) if isinstance(value, list) else str(value).lower()
        config += " -p " + shlex.quote(f"{name}:={text}")
    print(printable(f"Wrote {args.duration:g} s of a {args.vehicle} to {args.out}. To score it:"))
    print(printable(f"  robust-estimation replay {log} --config {config} {flags}"))


def _play(simulation: Simulation, args: argparse.Namespace) -> None:
    try:
        from robust_estimation.ros.player import play_live
    except ImportError as error:
        raise InputError(
            f"--live needs ROS 2 ({error}): source its setup file, or install the extra `ros`"
        ) from None
    with progress_bar("playing") as show:
        play_live(_shown(simulation, show), args.speed, args.namespace, args.clock, args.wait)


def _shown(simulation: Simulation, show: Callable[[float], None]) -> Iterator[Record]:
    for index, record in enumerate(simulation.records()):
        if index % 100 == 0:
            show((record[0] - simulation.start) / simulation.duration)
        yield record


def _per_sensor(text: str) -> tuple[str, float]:
    sensor, _, value = text.partition("=")
    try:
        return sensor.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not like gnss=10") from None


def _fault_lines() -> Iterator[str]:
    from robust_estimation.evaluation.faults import FAULTS

    for name, kind in FAULTS.items():
        defaults = [f"{option}={value:g}" for option, value in kind.defaults.items()]
        yield f"{name}:{','.join([*defaults, f'sensor={kind.sensors[0]}'])}"
        yield f"    {kind.description}"
