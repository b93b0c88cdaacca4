"""Lets the model go back and live through the last cycles again, knowing what it has found out since."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analyzer.compiled import Matrix, Table
from analyzer.model.observer import Observer
from analyzer.readings import READING


class Inputs(NamedTuple):
    """The arguments of one `Observer.step`."""

    readings: Table
    swing: float
    moving: bool
    ends_shut: bool


class Rewind:
    def __init__(self, observer: Observer) -> None:
        # Two stretches are kept, so the observer's own memory of steps is always covered.
        self._length = observer.steps.maxlen or 1
        self._stretches: deque[tuple[list[Matrix], list[tuple[bytes, float, bool, bool]]]] = deque(maxlen=2)

    def __len__(self) -> int:
        """How many cycles it can go back."""
        return sum(len(inputs) for _, inputs in self._stretches)

    def record(self, observer: Observer, readings: Table, swing: float, moving: bool, ends_shut: bool) -> None:
        """Call before each step."""
        if not self._stretches or len(self._stretches[-1][1]) >= self._length:
            self._stretches.append(([each.copy() for each in observer.variables], []))
        self._stretches[-1][1].append((readings.tobytes(), swing, moving, ends_shut))  # far quicker than a copy

    def clear(self) -> None:
        """Call whenever the state is changed from outside, which going back would undo."""
        self._stretches.clear()

    def go_back(self, observer: Observer) -> Iterator[tuple[int, Inputs]]:
        """Puts the observer back as far as it can, and gives the inputs since, each with how many cycles ago it was."""
        for variable, saved in zip(observer.variables, self._stretches[0][0], strict=True):
            variable[:] = saved
        kept = (each for _, inputs in self._stretches for each in inputs)
        since = [
            Inputs(np.frombuffer(readings, READING).copy(), swing, moving, shut)
            for readings, swing, moving, shut in kept
        ]
        self.clear()
        return zip(range(len(since), 0, -1), since, strict=True)
