"""What a procedure is given: the recent readings of the instruments in use, and what is known of the line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.line import Line
from pipeline.records import Batch
from pipeline.units import Floats


@dataclass(frozen=True)
class Evidence:
    """Rows are evenly spaced, oldest first, and span from ten to about seventy minutes.

    Gauges run from inlet to outlet, and there are at least two. One that is left out has no column, and its
    neighbours span the gap. A section lies between two neighbouring gauges. Short gaps in a column are interpolated.
    Nothing here is derived from any procedure's finding.
    """

    line: Line
    now: int  # the instant of the last row
    step: float  # [s] between rows
    positions: Floats  # [m], by gauge
    elevations: Floats  # [m], by gauge
    pressure: Floats  # [Pa], by row and gauge, as read: zero errors are not removed
    inflow: Floats | None  # [m3/s], by row, as read; None without a meter in use at that end
    outflow: Floats | None
    flow: Floats  # [m3/s], by row: the line's mean flow from the transient model, known with or without meters
    pumped: Floats  # [m3], by row: the running total of `flow`
    steady: NDArray[np.bool_]  # by row: flowing, with no pump or valve move under way
    pressure_noise: Floats  # [Pa], by gauge: the standard deviation of one row
    flow_noise: tuple[float, float]  # [m3/s], the same for inlet and outlet meter; NaN without one
    density: Floats  # [kg/m3], by section
    wave_speed: Floats  # [m/s], by section
    friction: Floats  # [Pa/m], by section: the calibrated friction gradient at the last row's flow
    friction_exponent: float  # friction grows as flow to this power: 1 laminar, about 1.8 turbulent
    batches: tuple[Batch, ...] = ()  # inlet first; empty on a line with one product

    @property
    def seconds(self) -> Floats:
        """Each row's time [s since 1970]."""
        return self.now / 1e9 - self.step * np.arange(len(self.pressure) - 1, -1, -1, dtype=np.float64)

    @property
    def travel(self) -> Floats:
        """The time [s] that a wave takes from the first gauge to each gauge."""
        return np.concatenate([[0.0], np.cumsum(np.diff(self.positions) / self.wave_speed)])
