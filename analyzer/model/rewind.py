"""Lets the model go back and live through the last cycles again, knowing what it has found out since."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analyzer.instruments.readings import READING
from analyzer.kernels.compiled import Matrix, Table
from analyzer.model.observer import Observer


class Inputs(NamedTuple):
    """The arguments of one `Observer.step`."""

    readings: Table
    transient_size: float
    moving: bool
    ends_shut: bool


class Rewind:
    def __init__(self, observer: Observer) -> None:
        # Enough to go back to well before a meter's step, which is judged once a wave would have been there and back.
        grid, self._length = observer.grid, observer.steps.maxlen or 1
        whole = math.ceil((3 * grid.travel + 60) / grid.step / self._length)
        self._stretches: deque[tuple[list[Matrix], list[tuple[bytes, float, bool, bool]]]] = deque(maxlen=whole + 1)

    def __len__(self) -> int:
        """How many cycles it can go back."""
        return sum(len(inputs) for _, inputs in self._stretches)

    def record(self, observer: Observer, readings: Table, transient_size: float, moving: bool, ends_shut: bool) -> None:
        """Call before each step."""
        if not self._stretches or len(self._stretches[-1][1]) >= self._length:
            self._stretches.append(([each.copy() for each in observer.variables], []))
        self._stretches[-1][1].append(
            (readings.tobytes(), transient_size, moving, ends_shut)
        )  # far quicker than a copy

    def clear(self) -> None:
        """Call whenever the state is changed from outside, which going back would undo."""
        self._stretches.clear()

    def go_back(self, observer: Observer, cycles: int) -> Iterator[tuple[int, Inputs]]:
        """Puts the observer back by at least so many cycles, and gives the inputs since, each with how long ago."""
        while len(self._stretches) > 2 and len(self) - len(self._stretches[0][1]) >= cycles:
            self._stretches.popleft()
        for variable, saved in zip(observer.variables, self._stretches[0][0], strict=True):
            variable[:] = saved
        kept = (each for _, inputs in self._stretches for each in inputs)
        since = [
            Inputs(np.frombuffer(readings, READING).copy(), transient_size, moving, shut)
            for readings, transient_size, moving, shut in kept
        ]
        self.clear()
        return zip(range(len(since), 0, -1), since, strict=True)
