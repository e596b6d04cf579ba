"""Files to records. A reader is chosen by a file's content, never by its name."""

from pathlib import Path

from labctl.readers.logs import read_log
from labctl.record import Record

__all__ = ["read_record"]


def read_record(path: str | Path) -> Record:
    """A labctl log, running or sealed, or delimited text whose header names channels and units."""
    if record := read_log(Path(path)):
        return record
    from labctl.readers.delimited import read_delimited  # pandas is slow to import

    return read_delimited(Path(path))
