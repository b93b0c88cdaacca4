"""What the instruments make of the truth: their errors, their noise and their faults."""

import math

import numpy as np
from numpy.typing import NDArray

from pipeline.line import Line
from pipeline.units import Floats
from simulator.scenario import Fault, Scenario

_GAUGE_RANGE = 10e6  # [Pa]
_METER_RANGE = 1.5  # multiple of nominal flow
_THERMOMETER_RANGE = 100.0  # [K]
_CALIBRATION_TIME = 600.0  # [s]
_NEW_ZERO = 8e3  # [Pa], a little more than the largest zero error of a gauge that is left alone
# A five-point check, up and down, as shares of the range. The gauge stands blocked in for the first two steps.
_CALIBRATION_STEPS = np.array([np.nan, np.nan, 0, 0, 0.25, 0.5, 0.75, 1, 0.75, 0.5, 0.25, 0])


class Instruments:
    """Readings depend on the seed and the row alone, so a fault on one tag leaves all other readings as they were."""

    def __init__(self, line: Line, scenario: Scenario, seeds: np.random.SeedSequence) -> None:
        self._line, errors, flow = line, scenario.imperfections, line.nominal_flow
        random, self._noise, self._chance = (np.random.default_rng(seed) for seed in seeds.spawn(3))
        count = len(line.instruments)
        self._station = np.array([index for index, each in enumerate(line.stations) for _ in each.instruments])
        self._kind = np.array([("pressure", "flow", "temperature").index(each.quantity) for each in line.instruments])

        self.zero = self._by_kind(errors.gauge_zero, errors.meter_offset * flow, 0.3 * errors.noise)
        self.zero *= random.uniform(-1, 1, count)
        self.gain = 1 + self._by_kind(0, errors.meter_factor, 0) * random.uniform(-1, 1, count)
        # The noisiest gauge on a line is about eight times the quietest; meters differ less.
        spread = self._by_kind(8, 3, 2) ** random.uniform(0, 1, count)
        self.scatter = errors.noise * self._by_kind(150.0, 0.0005 * flow, 0.03) * spread
        coloured = random.uniform(0.1, 0.6, count)  # share of the variance
        self._memory = np.exp(-line.sample_period / random.uniform(5, 60, count))
        self._white = self.scatter * np.sqrt(1 - coloured)
        self._kick = self.scatter * np.sqrt(coloured * (1 - self._memory**2))
        self._colour = self.scatter * np.sqrt(coloured) * random.standard_normal(count)

        self._scale = np.array([each.unit.scale for each in line.instruments], np.float64)
        self._offset = np.array([each.unit.offset for each in line.instruments], np.float64)
        resolution = self._by_kind(100.0, 1e-4 * flow, 0.1) / np.abs(self._scale)
        self._decimals = 10.0 ** np.round(-np.log10(resolution)) if errors.noise else None
        ranges, bits = self._by_kind(_GAUGE_RANGE, _METER_RANGE * flow, _THERMOMETER_RANGE), scenario.scada.bits
        self._count = ranges / (2**bits - 1) if bits else None  # one step of the converter

        self._faults = scenario.all(Fault)
        self._held: dict[int, tuple[float, Floats]] = {}  # by fault: the scan that it last saw, and its readings

    def _by_kind(self, pressure: float, flow: float, temperature: float) -> Floats:
        return np.take(np.array([pressure, flow, temperature], np.float64), self._kind)

    def read(
        self, times: Floats, pressure: Floats, flow: Floats, temperature: Floats
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Readings in the instruments' units (NaN for none), and which rows carry the next row's time stamp."""
        truth = np.stack(np.broadcast_arrays(pressure, flow, temperature))[self._kind, :, self._station].T
        draws = self._noise.standard_normal((len(times), 3, len(self._kind)))
        coloured = draws[:, 0] * self._kick
        for row in coloured:
            row += self._memory * self._colour
            self._colour = row
        readings = truth * self.gain + self.zero + coloured + draws[:, 1] * self._white

        chance = self._chance.random((len(times), 2 + len(self._kind)))
        late = np.zeros(len(times), np.bool_)
        for number, fault in enumerate(self._faults):
            lasts = math.inf if fault.kind == "calibration" else fault.lasts  # the new zero stays
            rows = np.flatnonzero((times >= fault.at) & (times < fault.at + lasts))
            if fault.kind == "repeated_seconds":
                late[rows] |= chance[rows, -1] < _size(fault, 0.02)
            elif fault.kind == "skipped_seconds":
                readings[rows[chance[rows, -2] < _size(fault, 0.02)]] = np.nan
            elif fault.kind == "blackout":
                readings[rows] = np.nan
            elif len(rows) and fault.kind == "frozen_gateway":
                readings[rows] = self._hold(number, np.zeros(len(rows)), readings[rows])
            elif len(rows) and fault.kind != "clock_skew":
                column = self._line.tags.index(fault.tag)
                readings[rows, column] = self._spoil(
                    number, times[rows], readings[rows, column], draws[rows, 2, column], chance[rows, column]
                )

        if self._count is not None:
            readings = np.round(readings / self._count) * self._count
        readings = (readings - self._offset) / self._scale
        if self._decimals is not None:
            readings = np.round(readings * self._decimals) / self._decimals + 0.0  # adding 0 turns -0 into 0
        return readings, late

    def _spoil(self, number: int, times: Floats, readings: Floats, normal: Floats, uniform: Floats) -> Floats:
        fault, flow = self._faults[number], self._line.nominal_flow
        kind = self._kind[self._line.tags.index(fault.tag)]
        typical = (40e3, 0.03 * flow, 8.0)[kind]
        match fault.kind:
            case "step":
                return readings + _size(fault, typical)
            case "drift":
                return readings + _size(fault, typical) * (times - fault.at) / 3600
            case "spikes":
                return readings + _size(fault, (400e3, 2.5 * flow, 40.0)[kind]) * (uniform < 0.02)
            case "noisy":
                return readings + _size(fault, typical / 4) * normal
            case "meter_error":
                return readings * (1 + _size(fault, 0.03))
            case "open_loop":  # no current in a 4-20 mA loop reads a quarter of the span below the range
                return np.full_like(readings, (-_GAUGE_RANGE / 4, -_METER_RANGE / 4 * flow, 228.15)[kind])
            case "frozen":
                return self._hold(number, np.zeros_like(times), readings)
            case "slow_scan":
                return self._hold(number, (times - fault.at) // _size(fault, 60.0), readings)
            case "calibration":
                return self._calibrate(number, times, readings, normal)
            case _:
                return np.full_like(readings, np.nan)

    def _calibrate(self, number: int, times: Floats, readings: Floats, normal: Floats) -> Floats:
        fault = self._faults[number]
        column, steps = self._line.tags.index(fault.tag), len(_CALIBRATION_STEPS)
        lasts = fault.lasts if math.isfinite(fault.lasts) else _CALIBRATION_TIME
        step = np.searchsorted(fault.at + lasts * np.arange(1, steps + 1) / steps, times, side="right")
        applied = _GAUGE_RANGE * _CALIBRATION_STEPS[np.minimum(step, steps - 1)] + self.zero[column]
        applied = np.where(np.isnan(applied), self._hold(number, np.zeros_like(times), readings), applied)
        return np.where(step < steps, applied + self._white[column] * normal, readings + _size(fault, _NEW_ZERO))

    def _hold(self, number: int, scans: Floats, readings: Floats) -> Floats:
        """Repeats the first reading of each scan."""
        scan, reading = self._held.get(number, (-math.inf, readings[0]))
        scans, readings = np.append(scan, scans), np.concatenate([[reading], readings])
        held = readings[np.searchsorted(scans, scans)]
        self._held[number] = scans[-1], held[-1]
        return held[1:]


def _size(fault: Fault, typical: float) -> float:
    return typical if fault.size is None else fault.size
