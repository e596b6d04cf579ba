"""A labctl log as a record."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl.log import is_log, open_log
from labctl.log.content import Event
from labctl.record import Channels, Record


def read_log(path: Path) -> Record | None:
    """The record, or None if the file is no log."""
    if not is_log(path):
        return None

    @contextmanager
    def opened() -> Iterator[Channels]:
        with open_log(path) as log:
            yield {name: column for name, column in log.columns.items() if name != "segment"}

    with open_log(path) as log:
        warnings: tuple[str, ...] = ()
        if log.end is None:
            warnings = ("The test is still running, or it crashed. This is the record so far.",)
        elif log.end.outcome in ("fault", "crashed"):
            warnings = (f"The test ended early: {log.end.reason}",)
        return Record(
            source=str(path),
            open=opened,
            specimen=log.header.specimen,
            material_text=log.header.material_text,
            simulated=log.header.simulated,
            failed=log.end is not None and log.end.outcome in ("fracture", "criterion"),
            first_cycle=1,
            pauses=tuple(_pauses(log.events)),
            warnings=warnings,
        )


def _pauses(events: Iterable[Event]) -> Iterator[tuple[float, float]]:
    began = None
    for event in events:
        if event.kind == "pause" and began is None:
            began = event.time
        elif event.kind == "resume" and began is not None:
            yield began, event.time
            began = None
    if began is not None:
        yield began, math.inf
