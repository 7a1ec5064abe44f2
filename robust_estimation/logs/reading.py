"""Open a log of any kind."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.autopilots.ardupilot import ArdupilotLog
from robust_estimation.logs.csv_log import CsvLog, csv_files, file_sensors
from robust_estimation.logs.kinds import kind_of
from robust_estimation.logs.log import KINDS, Log
from robust_estimation.logs.one_csv import OneCsvLog
from robust_estimation.logs.phone import PhoneLog, is_phone_export
from robust_estimation.logs.receivers import PARSERS
from robust_estimation.logs.receivers.solutions import SolutionLog
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.settings import Settings

_BAG_FILE = re.compile(
    r"(?!\.)(.*?)(?:_[\d-]{19})?(?:_\d+)?\.(mcap|db3|bag|ulg)(?:\.zstd?|\.active)?", re.IGNORECASE
)
_OTHER_LOGS = (".bin", ".nmea", ".pos", ".csv")
_EUROC_IMU = ("mav0/imu0/data.csv", "imu0/data.csv")


def open_log(path: str | Path, settings: Values | None = None, withheld: Collection[str] = ()) -> Log:
    """A bag, a PX4 or ArduPilot log, an NMEA or RTKLIB file, a CSV file, or a folder of CSV files.

    `settings` name the topics to read. `withheld` names those that the estimator may not see: the truth,
    or an estimate that it will be compared with. The log's `complete` adds the second sensors and the lever
    arms that it states to the settings.
    """
    path = Path(path)
    settings = Settings() if settings is None else settings
    if not path.exists():
        raise InputError(f"{path} does not exist: give {KINDS}")
    try:
        return _open(path.parent if path.name == "metadata.yaml" else path, settings, withheld)
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be read ({error.strerror}): check the path"
        ) from None


def _open(path: Path, settings: Values, withheld: Collection[str]) -> Log:
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device, which cannot be read twice: save it to a file")
        return _open_files(path, [path], settings, withheld)
    files, tables = _bag_files(path), csv_files(path)
    if tables.keys() & file_sensors(settings):
        log = CsvLog(path, settings)
        log.choices += [
            f"the CSV files are read, not {file.name}: name that file to read it" for file in files[:1]
        ]
        return log
    if not files and is_phone_export(tables):
        return PhoneLog(path, settings)
    for name in () if files else _EUROC_IMU:
        if (path / name).is_file():
            return OneCsvLog(path, path / name, settings)
    _check_one_bag(path, files)
    return _open_files(path, files, settings, withheld)


def _open_files(path: Path, files: list[Path], settings: Values, withheld: Collection[str]) -> Log:
    """Readers that need a large library are imported on demand."""
    file = files[0]
    kind = kind_of(file) if len(files) == 1 else "bag"
    if kind == "ulog":
        from robust_estimation.logs.autopilots.px4 import Px4Log

        return Px4Log(file, settings, withheld)
    if kind == "dataflash":
        return ArdupilotLog(file, settings, withheld)
    if kind in PARSERS:
        return SolutionLog(file, settings, PARSERS[kind])
    if kind == "table" and not _BAG_FILE.fullmatch(file.name):
        return OneCsvLog(file, file, settings)
    from robust_estimation.logs.bags.bag_log import BagLog

    return BagLog(path, files, settings, withheld)


def _bag_files(folder: Path) -> list[Path]:
    """A compressed file is left out where its unpacked twin lies beside it."""
    files = {path for path in folder.iterdir() if _BAG_FILE.fullmatch(path.name) and path.is_file()}
    return sorted(file for file in files if file.with_suffix("") not in files)


def _check_one_bag(folder: Path, files: list[Path]) -> None:
    if not files:
        inner = sorted(path for path in folder.glob("*/metadata.yaml"))
        hint = f"give one of the bags inside it, such as {inner[0].parent}" if inner else ""
        loose = sorted(path for path in folder.iterdir() if path.suffix.lower() in _OTHER_LOGS)
        if loose and not hint:
            hint = f"give one of the files inside it, such as {loose[0]}, or name them {_csv_names()}"
        raise InputError(
            f"{folder} holds no log: {hint or f'it needs .mcap or .db3 files, or {_csv_names()}'}"
        )
    recordings = {match.groups() for file in files if (match := _BAG_FILE.fullmatch(file.name))}
    if len(recordings) > 1 or (len(files) > 1 and files[0].suffix.lower() == ".ulg"):
        raise InputError(f"{folder} holds several logs: give one of {', '.join(f.name for f in files):.300}")


def _csv_names() -> str:
    return (
        "any of "
        + ", ".join(f"{name}.csv" for name in file_sensors({}))
        + ", or the names in the parameter sensors"
    )
