"""Writing a report or an export, whole or not at all, and never over anyone's data."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from labctl.errors import InputError
from labctl.log import is_log
from labctl.log.files import beside, discard, publish


@contextmanager
def draft_for(
    output: Path, inputs: Iterable[str], is_ours: Callable[[Path], bool]
) -> Iterator[Path]:
    """A temporary name that becomes `output`, which may replace only a file that `is_ours`."""
    draft = beside(output, f".{os.getpid()}.part")
    try:
        if is_log(output):
            raise InputError(f"{output} is a log, which labctl never overwrites. Change -o.")
        if output.exists():
            if any(Path(source).exists() and output.samefile(source) for source in inputs):
                raise InputError(f"{output} is an input, and would be overwritten. Change -o.")
            if not output.is_file() or (output.stat().st_size and not is_ours(output)):
                raise InputError(
                    f"{output} exists, and is not as labctl wrote it. Change -o, or move it away."
                )
        draft.touch()
        yield draft
        publish(draft, output)
    except OSError as error:
        raise InputError(
            f"{output}: cannot be written ({error.strerror}). Check that its folder exists and "
            "has room, and that no other program has the file open."
        ) from error
    finally:
        discard(draft)
