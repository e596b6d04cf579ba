"""Finding a cycle among millions of samples by reading a few thousand."""

from bisect import bisect_left, insort

import numpy as np

from labctl.record import Column

_WINDOW = 4096


class CycleIndex:
    """A search of a counter that never falls. Each search narrows the later ones."""

    def __init__(self, counter: Column) -> None:
        self._counter, self._rows = counter, len(counter)
        self.first, self.last = int(counter[:1][0]), int(counter[-1:][0])
        self._seen = [(self.first, 0), (self.last, self._rows - 1)]

    def start(self, cycle: int) -> int:
        """The first row of this cycle or of a later one; the number of rows if there is none."""
        if not self.first < cycle <= self.last:
            return 0 if cycle <= self.first else self._rows
        place = bisect_left(self._seen, (cycle, -1))
        (below, low), (above, high) = self._seen[place - 1 : place + 1]
        halve = False  # cycles are mostly of one length, but a guess from that may be far out
        while high - low > 1:
            share = 0.5 if halve else (cycle - below - 0.5) / (above - below)
            begin = max(low + int(share * (high - low)) - _WINDOW // 2, low + 1)
            values = self._counter[begin : min(begin + _WINDOW, high)]
            before = int(np.searchsorted(values, cycle))
            if before:
                below, low = int(values[before - 1]), begin + before - 1
            if before < len(values):
                above, high = int(values[before]), begin + before
            halve = not halve
        insort(self._seen, (below, low))
        insort(self._seen, (above, high))
        return high
