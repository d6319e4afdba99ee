"""The queue of runs, and their reports on disk. One runs at a time, and only each draft's newest is run."""

import hashlib
import json
import shutil
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from wearout.core import version
from wearout.core.checkpoints import Cancelled
from wearout.core.errors import InputError, remedy_for
from wearout.web.running.worker import Worker
from wearout.web.study import keys
from wearout.web.study.bench import INTERNAL, Bench
from wearout.web.study.drafts import FirstScreen

_FOLDER = f"{INTERNAL}/runs"
_GRACE_SECONDS = 0.7  # how long a cancelled run has to stop by itself before its worker is killed
_SPARE_RUNS = 10  # reports kept for Undo, in addition to those that drafts refer to


@dataclass
class Run:
    key: str
    study: keys.Table
    draft: str = ""
    state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
    step: str = "Stopping the run before this one"
    advice: FirstScreen | None = None
    error: InputError | None = None
    ahead: "list[Run]" = field(default_factory=list)  # the runs of other drafts for which this one waits
    started: float = field(default_factory=time.monotonic)

    @property
    def active(self) -> bool:
        return self.state in ("waiting", "running")

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self.started)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:20]


def _slot(draft: str, study: keys.Table) -> str:
    """A draft has one place in the queue for its study, and one for a comparison of two lives."""
    return f"{draft} compares" if "compare" in study else draft


class RunQueue:
    """Runs the drafts' studies one at a time in a worker process, and stores their reports.

    `version` rises whenever any run changes. `in_use` gives the keys of the runs whose reports must be kept.
    """

    def __init__(self, bench: Bench, worker: Worker, in_use: Callable[[], Collection[str]]) -> None:
        self._bench, self._worker, self._in_use = bench, worker, in_use
        self._runs: dict[str, Run] = {}  # by `_slot`
        self._running: Run | None = None
        self._changed, self._closed, self.version = threading.Condition(), False, 0
        # Part of each run's key, since a report from before an upgrade is not what the command line would give now.
        self._code = version.__version__, Path(version.__file__).stat().st_mtime_ns
        threading.Thread(target=self._serve, daemon=True).start()

    def key_of(self, study: keys.Table) -> str:
        """The run key of a study: a hash of its keys, its files' sizes and times, and wearout's version."""
        stamps = [self._bench.stamp(keys.table_at(study, key)["file"]) for key in sorted(keys.file_keys(study))]
        stamps += [self._bench.stamp(f"{keys.at(study, key)}/posterior.nc") for key in keys.report_keys(study)]
        return _digest(study, stamps, self._code)

    def folder(self, key: str) -> Path:
        return self._bench.path(f"{_FOLDER}/{key}")

    def stored(self, key: str) -> FirstScreen | None:
        """The advice of a finished run whose report is still on disk."""
        with suppress(OSError, ValueError):
            if key and (self.folder(key) / "report.html").is_file():
                return FirstScreen.model_validate_json(self._bench.read(f"{_FOLDER}/{key}.json"))
        return None

    def current(self, draft: str, study: keys.Table) -> Run | None:
        """The run of the study as it now stands, from this launch or an earlier one.

        It is a copy, so it does not change while a page is rendered.
        """
        key = self.key_of(study)
        with self._changed:
            latest = self._runs.get(_slot(draft, study))
            run = replace(latest, ahead=self._ahead_of(latest)) if latest and latest.key == key else None
        if run and (run.active or run.state == "failed"):
            return run
        if stored_advice := self.stored(key):
            return Run(key, study, draft, state="done", advice=stored_advice)
        return run if run and run.state == "cancelled" else None

    def _ahead_of(self, run: Run) -> list[Run]:
        if run.state != "waiting":
            return []
        waiting = [other for other in self._runs.values() if other.state == "waiting" and other.started < run.started]
        ahead = [*filter(None, [self._running]), *sorted(waiting, key=lambda other: other.started)]
        return [replace(other) for other in ahead if other.draft != run.draft]

    def start(self, draft: str, study: keys.Table) -> str:
        """Queue a run in place of the draft's last, unless its report is stored already. Returns the run's key."""
        with self._changed:
            previous_run = self._runs.get(_slot(draft, study))
            run = Run(self.key_of(study), study, draft)
            if previous_run and previous_run.key == run.key and previous_run.active:
                return run.key
            if previous_run and previous_run.active:
                self._request_cancel(previous_run)
            if stored_advice := self.stored(run.key):
                run.state, run.advice = "done", stored_advice
            self._runs[_slot(draft, study)] = run
            self._announce()
            return run.key

    def _request_cancel(self, run: Run) -> None:
        run.state = "cancelled"
        if run is self._running:
            self._worker.request_cancel()

    def cancel(self, draft: str) -> None:
        """Cancel the draft's run, and kill the worker if the run does not stop in time."""
        with self._changed:
            if (run := self._runs.get(draft)) and run.active:
                self._request_cancel(run)
                self._announce()
            # The worker may still be busy with an earlier, cancelled run of this draft that has not reached a
            # checkpoint.
            if (running := self._running) is None or running.state != "cancelled":
                return
            if not self._changed.wait_for(lambda: self._running is not running, _GRACE_SECONDS):
                self._worker.kill()

    def wait(self, since: int, seconds: float) -> None:
        """Wait until `version` differs from `since`, for at most this many seconds."""
        with self._changed:
            self._changed.wait_for(lambda: self.version != since or self._closed, seconds)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._announce()
        self._worker.close()

    def _announce(self) -> None:
        self.version += 1
        self._changed.notify_all()

    def _next(self) -> Run | None:
        waiting = (run for run in self._runs.values() if run.state == "waiting")
        return min(waiting, key=lambda run: run.started, default=None)

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._next())
                if self._closed or (run := self._next()) is None:
                    return
                self._running, run.state, run.step = run, "running", "Starting"
                self._announce()
            advice, error = self._outcome(run)
            with self._changed:
                if run.state != "cancelled":
                    run.state, run.error = "done" if advice else "failed" if error else "waiting", error
                    run.advice = advice
                self._running = None
                self._announce()
            with suppress(OSError, InputError):
                self._prune()

    def _outcome(self, run: Run) -> tuple[FirstScreen | None, InputError | None]:
        """Do the run in the worker. Returns its advice or its error; both are None if it was cancelled."""

        def update(field_name: str, value: Any) -> None:
            with self._changed:
                if run.state == "cancelled":
                    self._worker.request_cancel()  # the first request may have arrived before the job did
                else:
                    setattr(run, field_name, value)
                    self._announce()

        try:
            out = self.folder(run.key)
            advice = self._worker.call("wearout.web.running.job:run", self._bench, run.study, out, notify=update)
            self._bench.write(f"{_FOLDER}/{run.key}.json", advice.model_dump_json().encode())
        except Cancelled:
            return None, None
        except InputError as error:
            return None, error
        except OSError as error:
            return None, InputError(f"The bench cannot be written ({error.strerror}). {remedy_for(error)}.")
        return advice, None

    def _prune(self) -> None:
        """Delete the reports that nothing refers to, except the newest few."""
        keys_in_use = {*self._in_use(), *(run.key for run in list(self._runs.values()))}
        unused_folders = [
            path for path in self._bench.path(_FOLDER).glob("[0-9a-f]" * 20) if path.name not in keys_in_use
        ]
        for folder in sorted(unused_folders, key=lambda path: -path.stat().st_mtime)[_SPARE_RUNS:]:
            shutil.rmtree(folder, ignore_errors=True)
            folder.with_suffix(".json").unlink(missing_ok=True)
