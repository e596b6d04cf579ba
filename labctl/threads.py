"""Work on the pieces of a long record, on several cores and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Piece = TypeVar("_Piece")
_Done = TypeVar("_Done")

THREADS = min(4, os.cpu_count() or 1)


def map_ahead(
    work: Callable[[_Piece], _Done], pieces: Iterable[_Piece], ahead: int = THREADS
) -> Iterator[_Done]:
    """`map` in threads, which takes only `ahead` pieces more than have been given back."""
    waiting: deque[Future[_Done]] = deque()
    with ThreadPoolExecutor(THREADS) as pool:
        for piece in pieces:
            waiting.append(pool.submit(work, piece))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
