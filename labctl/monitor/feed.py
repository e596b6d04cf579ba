"""One reading of the log for all open pages, so that ten cost no more than one."""

import json
import threading
import time
from collections.abc import Callable
from pathlib import Path

from labctl.errors import InputError
from labctl.log import is_log, open_log
from labctl.monitor.history import history_of, nearest_loop
from labctl.monitor.state import Json, state_of
from labctl.monitor.survey import Survey, survey
from labctl.units import System

_REST = 4  # times as long as a reading took, so that watching takes little of a processor


class Shared:
    """An answer that is made again once it is between `soonest` and `latest` seconds old."""

    def __init__(self, make: Callable[[], object], soonest: float, latest: float) -> None:
        self._make, self._soonest, self._latest = make, soonest, latest
        self._lock = threading.Lock()
        self._answer, self._due = b"", 0.0

    def __call__(self) -> bytes:
        # While one page waits for a new answer, the others take the old one, if it is not too old.
        outdated = not self._answer or time.monotonic() > self._due + self._latest
        if self._lock.acquire(blocking=outdated):
            try:
                if (began := time.monotonic()) >= self._due:
                    self._answer = json.dumps(self._make(), allow_nan=False).encode()
                    now = time.monotonic()
                    rest = _REST * (now - began) if self._due else 0.0  # the first one compiles
                    self._due = now + min(max(rest, self._soonest), self._latest)
            finally:
                self._lock.release()
        return self._answer


class Feed:
    """The page's three questions, answered in JSON."""

    def __init__(self, path: Path, system: System) -> None:
        self._path, self._system = path, system
        self.state = Shared(self._state, 0.25, 1.0)
        self.history = Shared(self._history, 1.0, 20.0)
        self._survey: Survey | None = None
        self._drawn: Json = {}

    def _state(self) -> Json:
        if not is_log(self._path):
            detail = f"{self._path.name} does not exist yet."
            return {"tone": "stale", "headline": "Waiting for the log", "detail": detail}
        try:
            with open_log(self._path) as log:
                return state_of(log, self._system)
        except InputError as error:
            return {"tone": "alarm", "headline": "The log cannot be read", "detail": str(error)}

    def _history(self) -> Json:
        try:
            with open_log(self._path) as log:
                version = f"{log.started} {log.rows} {log.running} {log.end}"
            if version != self._drawn.get("version"):
                self._survey = found = survey(self._path)
                self._drawn = history_of(self._path, found, self._system) | {"version": version}
        except InputError as error:
            self._survey, self._drawn = None, {"warnings": [str(error)], "version": str(error)}
        return self._drawn

    def loop(self, cycle: int, step: int) -> bytes:
        self.history()
        try:
            known = self._survey
            found = known and nearest_loop(self._path, known, cycle, step, self._system)
        except InputError:
            found = None
        return json.dumps(found, allow_nan=False).encode()
