"""Where a study is kept: a file beside the results, or a database that workers share."""

from __future__ import annotations

import hashlib
import importlib.util
import random
import re
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import optuna
from optuna.exceptions import StorageInternalError
from optuna.storages import RDBStorage
from optuna.trial import TrialState
from sqlalchemy.engine import make_url
from sqlalchemy.exc import SQLAlchemyError

from robust_estimation import __version__
from robust_estimation.errors import InputError
from robust_estimation.evaluation.tuning.objective import Recording
from robust_estimation.evaluation.tuning.sampler import ParabolaSampler
from robust_estimation.evaluation.tuning.space import Axis
from robust_estimation.navigation.settings import Settings

FORMAT_VERSION = 3  # raise it when a stored trial's value would mean something else
LOCAL_FILE = "study.db"
_TRIES = 5
_PREFIX = "robust-estimation-v"
_INHERITED = 3  # studies of other releases, the newest, whose best trials are tried again


def study_name(recordings: Sequence[Recording], settings: Settings, space: Sequence[Axis]) -> str:
    """The same for the same task on any machine, so that trials of different tasks never mix."""
    # Paths and topics are left out: what was read through them is in the records.
    values = {
        name: value
        for name, value in settings.items()
        if settings.parameters[name].choices or type(value) is not str
    }
    logs = sorted(
        repr((len(each.records), each.records[:: len(each.records) // 1000 + 1], each.align))
        + repr(
            each.truth
            and {
                key: column[:: len(column) // 100 + 1].round(6).tolist() for key, column in each.truth.items()
            }
        )
        for each in recordings
    )
    digest = hashlib.sha256(repr((__version__, values, list(space), logs)).encode()).hexdigest()
    return f"{_PREFIX}{FORMAT_VERSION}-{digest[:12]}"


@contextmanager
def open_study(url: str | None, folder: Path, name: str, space: Sequence[Axis]) -> Iterator[optuna.Study]:
    """Create the study or join it. A failure of the storage becomes an InputError that holds no password."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    file = folder / LOCAL_FILE
    try:
        for tries_left in reversed(range(_TRIES)):  # workers that start together race to make the tables
            try:
                storage = _shared(url) if url else _local(file)
                study = optuna.create_study(
                    storage=storage, study_name=name, sampler=ParabolaSampler(space), load_if_exists=True
                )
                study.set_user_attr("format_version", FORMAT_VERSION)
                study.set_user_attr("release", __version__)
                break
            except (SQLAlchemyError, StorageInternalError, RuntimeError, AssertionError) as error:
                if not tries_left:
                    raise StorageInternalError from error
                time.sleep(random.uniform(0.1, 0.5))
        try:
            if not study.get_trials(deepcopy=False):
                _inherit(study, storage, space)
            yield study
        finally:
            storage.remove_session()
            storage.engine.dispose()
    except (SQLAlchemyError, StorageInternalError) as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        reason = _without_secrets(" ".join(str(cause).split()), url or "")[:300]
        remedy = (
            "check the URL and the server, then run this again" if url else "move it away to start afresh"
        )
        raise InputError(
            f"the study in {shown(url) if url else file} cannot be used ({reason}): {remedy}"
        ) from None


def _inherit(study: optuna.Study, storage: RDBStorage, space: Sequence[Axis]) -> None:
    """Go on from where another release got to. Its costs mean nothing here, so its best trial is rerun."""
    ours = {"format_version": FORMAT_VERSION, "release": __version__}
    studies = [each for each in storage.get_all_studies() if each.study_name.startswith(_PREFIX)]
    for other in [each for each in studies if each.user_attrs and each.user_attrs != ours][-_INHERITED:]:
        trials = optuna.load_study(study_name=other.study_name, storage=storage).get_trials(deepcopy=False)
        done = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        best = min(done, key=lambda trial: trial.values[0]).params if done else {}
        values = {axis.name: min(max(best.get(axis.name, axis.start), axis.low), axis.high) for axis in space}
        if any(values[axis.name] != axis.start for axis in space):
            study.enqueue_trial(values, skip_if_exists=True)


def check_url(url: str) -> None:
    """Refuse it without repeating it, since nobody can tell where the password is in a broken URL."""
    try:
        parsed = make_url(_with_driver(url))
        dialect = parsed.get_dialect()
    except (SQLAlchemyError, ValueError):
        raise InputError(
            "--storage is no database URL: give one like postgresql://user@host/database"
        ) from None
    if "@" in f"{parsed.host}{parsed.database}" or (
        parsed.password is None and re.search(r"//[^@]*:[^@]*@", url)
    ):
        raise InputError("--storage has a stray @: write it as %40 inside a password")
    try:
        dialect.import_dbapi()
    except ImportError as error:
        remedy = "pip install 'psycopg[binary]'" if dialect.name == "postgresql" else "install it"
        raise InputError(f"--storage needs a database driver ({error}): {remedy}") from None


def shown(url: str) -> str:
    """With no password, and none of the options, which may hold one."""
    return make_url(url).set(query={}).render_as_string(hide_password=True)


def _with_driver(url: str) -> str:
    """Either of PostgreSQL's drivers will do, whichever SQLAlchemy would pick."""
    driver = "psycopg" if importlib.util.find_spec("psycopg") else "psycopg2"
    return re.sub(r"^postgres(ql)?://", f"postgresql+{driver}://", url)


def _shared(url: str) -> RDBStorage:
    options: dict[str, object] = {"pool_pre_ping": True}  # a connection may be dropped during a long trial
    if url.startswith("postgres") and "connect_timeout" not in url:
        options["connect_args"] = {"connect_timeout": 5}
    return RDBStorage(_with_driver(url), engine_kwargs=options)


def _local(file: Path) -> RDBStorage:
    """The path goes around the URL, in which a ? or a % would mean something."""
    return RDBStorage(
        f"sqlite:///{LOCAL_FILE}", engine_kwargs={"creator": lambda: sqlite3.connect(file, timeout=60)}
    )


def _without_secrets(text: str, url: str) -> str:
    secrets = re.findall(r"//[^:/]*:(.+)@", url) + re.findall(r"(?i)(?:pass\w*|pwd)=([^&]+)", url)
    for secret in secrets:
        text = text.replace(secret, "***").replace(unquote(secret), "***")
    return text
