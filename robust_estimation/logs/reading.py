"""Open a log of any kind."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from robust_estimation.errors import InputError
from robust_estimation.logs.csv_log import FILES, CsvLog, csv_files
from robust_estimation.logs.log import Log
from robust_estimation.navigation.parameter import Values
from robust_estimation.navigation.settings import Settings

_BAG_FILE = re.compile(
    r"(?!\.)(.*?)(?:_[\d-]{19})?(?:_\d+)?\.(mcap|db3|bag|ulg)(?:\.zstd?|\.active)?", re.IGNORECASE
)


def open_log(path: str | Path, settings: Values | None = None, withheld: Collection[str] = ()) -> Log:
    """A ROS 2 bag, a ROS 1 bag, a PX4 ULog or a folder of CSV files.

    `settings` name the topics to read. `withheld` names those that the estimator may not see: the truth,
    or an estimate that it will be compared with.
    """
    path = Path(path)
    settings = Settings() if settings is None else settings
    if not path.exists():
        raise InputError(f"{path} does not exist: give a bag, a ULog or a folder of CSV files")
    try:
        return _open(path.parent if path.name == "metadata.yaml" else path, settings, withheld)
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be read ({error.strerror}): check the path"
        ) from None


def _open(path: Path, settings: Values, withheld: Collection[str]) -> Log:
    if path.is_dir():
        files = _bag_files(path)
        if csv_files(path).keys() & FILES.keys():
            log = CsvLog(path, settings)
            log.choices += [
                f"the CSV files are read, not {file.name}: name that file to read it" for file in files[:1]
            ]
            return log
        _check_one_bag(path, files)
    elif path.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"{path} is one CSV file: give the folder that holds {_csv_names()}")
    elif not path.is_file():
        raise InputError(f"{path} is a pipe or a device, which cannot be read twice: save it to a file")
    else:
        files = [path]
    with files[0].open("rb") as file:
        is_ulog = file.read(4) == b"ULog"
    if is_ulog:
        from robust_estimation.logs.ulog import UlogLog

        return UlogLog(files[0], settings, withheld)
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
        raise InputError(
            f"{folder} holds no log: {hint or f'it needs .mcap or .db3 files, or {_csv_names()}'}"
        )
    recordings = {match.groups() for file in files if (match := _BAG_FILE.fullmatch(file.name))}
    if len(recordings) > 1 or (len(files) > 1 and files[0].suffix.lower() == ".ulg"):
        raise InputError(f"{folder} holds several logs: give one of {', '.join(f.name for f in files):.300}")


def _csv_names() -> str:
    return "any of " + ", ".join(f"{name}.csv" for name in FILES)
