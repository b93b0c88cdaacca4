"""A chart's axes: their ranges, and ticks at round values."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from pipeline import display
from pipeline.units import Floats, Unit

_TIME_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_DAY = 86_400


@dataclass(frozen=True)
class Axis:
    """Values, limits and ticks are given in SI and shown in `unit`. A limit that is None fits the data."""

    label: str = ""
    unit: Unit | None = None
    low: float | None = None
    high: float | None = None
    log: bool = False
    time: bool = False  # values are seconds since 1970, shown in UTC
    ticks: tuple[tuple[float, str], ...] | None = None  # in place of the round values

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit.name})" if self.unit else self.label


class Scale:
    """An axis fitted to its data and laid between two pixels."""

    def __init__(self, axis: Axis, data: Floats, pixels: tuple[float, float], margin: float) -> None:
        self._axis, self._pixels = axis, pixels
        data = self._plain(data)
        data = data[np.isfinite(data)]
        low, high = (float(data.min()), float(data.max())) if len(data) else (0.0, 1.0)
        low, high = (
            fitted if limit is None else float(self._plain(np.array(limit)))
            for limit, fitted in ((axis.low, low), (axis.high, high))
        )
        flat = high - low <= 1e-12 * abs(high)
        room = (1 if axis.time else 0.05 * abs(high) or 1) if flat else margin * (high - low)
        self._low = low - room * (axis.low is None)
        self._high = max(high, low) + room * (axis.high is None or flat)

    def __call__(self, values: Floats | float) -> Floats:
        """Pixels. Those far outside the chart are drawn in, as browsers mishandle huge coordinates."""
        share = (self._plain(np.asarray(values, float)) - self._low) / (self._high - self._low)
        return np.asarray(self._pixel(np.clip(share, -10, 11)))

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Each tick's pixel and text."""
        if self._axis.ticks is not None:
            return [(float(self(value)), text) for value, text in self._axis.ticks]
        span = self._high - self._low
        if self._axis.log and span > 0.7:
            steps = np.log10([1, 2, 5] if span * 3 <= most + 2 else [1])
            decades = range(math.floor(self._low), math.ceil(self._high) + 1, math.ceil(span / most))
            marks = [(each, display.number(10**each)) for decade in decades for each in decade + steps]
        elif self._axis.log:
            low, high = 10**self._low, 10**self._high
            marks = [(math.log10(each), text) for each, text in _round_marks(low, high, most)]
        else:
            marks = (_time_marks if self._axis.time else _round_marks)(self._low, self._high, most)
        shares = (((value - self._low) / span, text) for value, text in marks)
        return [(float(self._pixel(np.array(share))), text) for share, text in shares if -1e-9 <= share <= 1 + 1e-9]

    def _pixel(self, share: Floats) -> Floats:
        return self._pixels[0] + share * (self._pixels[1] - self._pixels[0])

    def _plain(self, values: Floats) -> Floats:
        shown = self._axis.unit.from_si(values) if self._axis.unit else values
        return np.log10(np.where(shown > 0, shown, np.nan)) if self._axis.log else shown


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * each for each in (1, 2, 5, 10) if decade * each >= least * (1 - 1e-9))


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _round_marks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    step = _round_step((high - low) / most)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    form = f"z.{decimals}f" if decimals < 7 and step < 1e7 else "z.3g"
    return [(value, format(value, form)) for value in _multiples(low, high, step)]


def _time_marks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    least = (high - low) / most
    step = next((each for each in _TIME_STEPS if each >= least), _DAY * _round_step(max(least / _DAY, 1)))

    def text(seconds: float) -> str:
        moment = datetime.fromtimestamp(round(seconds, 3), UTC)
        if step >= 60 and seconds % _DAY == 0:
            return f"{moment.day} {moment:%b}"
        return moment.strftime("%H:%M:%S.%f")[: 5 if step >= 60 else 8 if step >= 1 else 10]

    return [(value, text(value)) for value in _multiples(low, high, step)]
