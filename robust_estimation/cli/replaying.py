"""One replay, from an opened log to its folder of results and the lines that sum it up."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from robust_estimation.cli.terminal import printable, progress_bar, warn
from robust_estimation.configuration import dump_settings
from robust_estimation.errors import InputError
from robust_estimation.logs.estimates import Sampler, estimate_files, write_estimates
from robust_estimation.logs.export import export_track
from robust_estimation.logs.log import Log, Record
from robust_estimation.logs.playback import play
from robust_estimation.logs.results import results_folder
from robust_estimation.logs.summary import EventFile, describe_run, write_summary
from robust_estimation.logs.tracks import Track
from robust_estimation.navigation.estimator import Estimator
from robust_estimation.navigation.output.estimate import Estimate
from robust_estimation.navigation.output.status import Event, Fusion, Listener, Status
from robust_estimation.navigation.settings import Settings

if TYPE_CHECKING:
    from robust_estimation.evaluation.report import Recorder

_OPTIONAL_FILES = ["report.html", "estimate.gpx", "estimate.geojson"]
_OPTIONAL_FILES += [f"smoothed.{suffix}" for suffix in ("csv", "tum", "gpx", "geojson")]


class Replay:
    """The estimator gets the log's records and nothing else. The truth meets only the finished estimates."""

    def __init__(
        self,
        log: Log,
        settings: Settings,
        truth: Track | None,
        align: str,
        report: bool,
        truth_name: str = "",
        smooth: bool = False,
    ) -> None:
        self._truth_name, self._smooth = truth_name, smooth
        self._smoothed = Sampler(truth["t"]) if smooth and truth is not None else None
        self._log, self._settings, self._truth, self._align = log, settings, truth, align
        self._sampler = None if truth is None else Sampler(truth["t"])
        self._recorder: Recorder | None = None
        if report:
            from robust_estimation.evaluation import report as reports

            self._recorder = reports.Recorder()
        self._count, self._start, self._end = 0, math.nan, math.nan
        self._verdicts: list[str] = []
        self._unscored: InputError | None = None

    def run(self, out: Path) -> None:
        with (
            results_folder(out, replaces=_OPTIONAL_FILES) as folder,
            tempfile.TemporaryFile("w+", dir=folder) as scratch,
        ):
            events = EventFile(scratch)
            status = self._estimate(folder, events)
            summary = describe_run(self._log, status)
            summary["estimates"] = {"count": self._count, "start": self._start, "end": self._end}
            summary["score"] = self._score()
            summary["probe"] = self._report(folder / "report.html")
            write_summary(folder / "summary.json", summary, events)
            (folder / "params.yaml").write_text(dump_settings(self._settings), "utf-8", "backslashreplace")
        for message in (
            *self._log.warnings,
            *(problem.message for problem in status.problems),
            *status.notes,
        ):
            warn(message)
        for line in self._lines(status, events, out):
            print(printable(line))
        if self._unscored:
            raise self._unscored

    def _estimate(self, folder: Path, events: EventFile) -> Status:
        recorder = self._recorder

        def listen(record: Fusion | Event) -> None:
            events(record)
            if recorder:
                recorder(record)

        with (
            progress_bar("replay") as show,
            export_track(folder) as export,
            self._estimator(folder, listen) as estimator,
        ):
            records = self._log.records()
            estimates = play(recorder.tap(records) if recorder else records, estimator)
            estimates = recorder.watch(estimates, estimator) if recorder else estimates
            for rows in write_estimates(folder, estimates, self._settings["output.odom"]):
                export(rows)
                self._start = self._start if self._count else rows[0, 0]
                self._count, self._end = self._count + len(rows), rows[-1, 0]
                if self._sampler:
                    self._sampler.add(rows)
                show(self._log.progress())
        status = estimator.status()
        if not self._count:
            raise InputError(self._why_no_estimate(status))
        return status

    @contextmanager
    def _estimator(self, folder: Path, listen: Listener) -> Iterator[Estimator]:
        if not self._smooth:
            yield Estimator(self._settings, listen)
            return
        from robust_estimation.navigation.smoothing.smoother import SmoothingEstimator

        with (
            estimate_files(folder, "smoothed", self._settings["output.odom"]) as write,
            export_track(folder, "smoothed") as export,
        ):

            def keep(batch: list[Estimate]) -> None:
                export(rows := write(batch))
                if self._smoothed:
                    self._smoothed.add(rows)

            yield SmoothingEstimator(self._settings, listen, keep)

    def _why_no_estimate(self, status: Status) -> str:
        kinds = self._settings.kinds
        if fixes := sum(each.received for name, each in status.sensors.items() if kinds.get(name) == "gnss"):
            cause = f"its {fixes} fixes gave no start: robust-estimation check shows what is wrong"
        else:
            cause = "no fix was read: give a log with fixes, or start with none by -p wait_for_fix:=false"
        found = [*self._log.warnings, *(problem.message for problem in status.problems), *self._log.choices]
        return ". Also, ".join([f"{self._log.path} gives no estimate, since {cause}", *found[:3]])

    def _score(self) -> dict[str, Any] | None:
        """A truth that does not fit costs the score, and not the run."""
        if self._truth is None or self._sampler is None:
            return None
        from robust_estimation.evaluation.metrics import score

        try:
            found = score(self._sampler.track(), self._truth, align=self._align)
            smoothed = self._smoothed and score(self._smoothed.track(), self._truth, align=self._align)
        except InputError as error:
            self._unscored, self._truth, self._sampler = error, None, None
            return None
        self._verdicts.append(f"error: {found.describe()}")
        if smoothed:
            self._verdicts.append(f"smoothed: {smoothed.describe()}")
        return asdict(found)

    def _report(self, path: Path) -> dict[str, Any] | None:
        """With no truth it judges by a second pass that hides fixes, whose figures are returned."""
        if self._recorder is None:
            return None
        from robust_estimation.evaluation.probe import probe
        from robust_estimation.evaluation.report import write_report

        blind = None
        if self._truth is None:
            blind = probe(self._with_progress(self._log.records(), "hiding fixes"), self._settings)
            self._verdicts.append(f"with no truth: {blind.describe()}")
        write_report(
            path,
            self._recorder,
            title=str(self._log.path),
            estimate=self._sampler.track() if self._sampler else None,
            truth=self._truth,
            align=self._align,
            blind=blind,
            warnings=self._log.warnings,
            truth_name=self._truth_name,
        )
        return asdict(blind) if blind else None

    def _with_progress(self, records: Iterable[Record], label: str) -> Iterator[Record]:
        with progress_bar(label) as show:
            for index, record in enumerate(records):
                if not index % 2000:
                    show(self._log.progress())
                yield record

    def _lines(self, status: Status, events: EventFile, out: Path) -> Iterator[str]:
        yield from self._log.choices
        span = self._end - self._start
        yield f"{status.filter} ({status.model}): {self._count} estimates over {span:.1f} s"
        inputs = self._log.inputs
        width = max(map(len, inputs.values()))
        for name, sensor in status.sensors.items():
            counts = {key: getattr(sensor, key) for key in ("used", "rejected", "lost", "dropped")}
            counts["passed over"] = sensor.received - sum(counts.values())
            told = "".join(f", {count} {key}" for key, count in counts.items() if count > 0)
            yield f"  {name:<14}{inputs.get(name, ''):<{width}}  {sensor.received} received{told}"
        if events.counts:
            yield "events: " + ", ".join(f"{kind} {count}" for kind, count in sorted(events.counts.items()))
        yield from self._verdicts
        yield f"results: {out / 'report.html' if self._recorder else out}"
