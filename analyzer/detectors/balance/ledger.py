"""Keeps the balance's books: the totals, their marks, and what is usual for the meters."""

import math
import operator

import numpy as np

from analyzer.detectors.balance.corrections import Corrections
from analyzer.detectors.balance.disagreement import AT_REST, Disagreement, Visit, wander
from analyzer.detectors.balance.totals import Account, Column, Marks, integrate, is_metering, new_accounts, read_gauges
from analyzer.detectors.balance.windows import Pipe, lost_between
from analyzer.kernels.compiled import Table
from analyzer.model.grid import Grid
from analyzer.model.slack import SlackFinder
from pipeline.line import Instrument
from pipeline.times import SECOND
from pipeline.units import Floats

MARK_EVERY = 15.0  # [s]
_PACK_DOUBT = 0.15  # share: the wave speed is known to about 7%
_THERMAL_LIMIT = 600.0  # [Pa/s] that warming or cooling can do to a standing line
_REFILLED_AFTER = 3600.0  # [s] a line that shows no slack for so long is full, whatever its meters have counted
_SPAN = 150.0  # [s] from which the meters' disagreement and scatter are learned
_CALM = 0.5  # [%] the most that the line's moves may leave such a span in doubt


class Ledger:
    """Its meters are the line's first and last. Times are in seconds since 1970."""

    def __init__(self, grid: Grid, readings: Table) -> None:
        line = grid.line
        self._grid, self._readings = grid, readings
        metered = [station for station in line.stations if station.flow]
        ends = metered[0], metered[-1]
        gauged = [station for station in line.stations if station.pressure]

        def column(instrument: Instrument | None) -> int:
            return line.instruments.index(instrument) if instrument else -1

        self.meters = [column(end.flow) for end in ends]
        self.reach = ends[0].position, ends[1].position  # [m]
        self.gauges = np.array([station.position for station in gauged])  # [m]
        self._beside = [[column(end.pressure) for end in ends], [column(end.temperature) for end in ends]]
        self.accounts = new_accounts(self.meters + [column(station.pressure) for station in gauged])
        self._seen_with = np.full((len(self.accounts),) * 2, np.nan)
        length = self.reach[1] - self.reach[0]
        mixed = abs(float(grid.sections["blend_compliance"][0])) / 2 * grid.batched
        places = (np.clip(self.gauges, *self.reach) - self.reach[0]) / grid.wave_speed
        self.pipe = Pipe(places, length / grid.wave_speed, _PACK_DOUBT + mixed)
        self.marks = Marks(len(gauged), MARK_EVERY)
        self.disagreement = Disagreement()
        self.flow = math.nan  # [%] since the last mark
        self.scatter = 0.0  # variance of the lost volume for each second, on a calm line
        self.known_outflow = 0.0  # [%] by leaks that are older than the data, and no part of the disagreement
        self._corrections = Corrections(line, line.area * length / line.nominal_flow)
        self._slack = SlackFinder(line)
        self._void = self._drained = 0.0
        self._counted = [0.0] * 5  # the accounts' totals at the last mark
        self._span_start: Floats | None = None
        self._last_span: Visit | None = None
        self._spans = 0

    @property
    def metering(self) -> bool:
        """Both meters and some gauge are in use, and are as fresh as they usually are."""
        return is_metering(self.accounts, self._readings)

    @property
    def holding(self) -> bool:
        """Both meters say where they are in this cycle, if only by their silence."""
        return not any(self.accounts["age"][:2].tolist())

    def take(self) -> None:
        """Call in every cycle."""
        integrate(self.accounts, self._readings, self._grid.step, self._seen_with)

    def mark(self, now: int, transient_size: float, learning: bool) -> bool:
        """Notes the totals. False while there is nothing to note. `learning` is false while a leak may be open."""
        inlet, outlet = map(Account._make, self.accounts[:2].tolist())
        inflow, outflow = inlet.value, outlet.value
        if math.isnan(inflow + outflow):
            return False
        totals = [inlet.volume + inlet.age * inflow, outlet.volume + outlet.age * outflow]
        totals += [inlet.moves + outlet.moves, inlet.variance + outlet.variance, inlet.held + outlet.held]
        passed_in, passed_out, moves, variance, held = map(operator.sub, totals, self._counted)
        self._counted, time = totals, now / SECOND
        rows = self.marks.rows
        row = rows[-1, : Column.EDGE].tolist() if len(rows) else None
        elapsed = time - row[Column.TIME] if row else 0.0
        self.flow = (passed_in + passed_out) / 2 / elapsed if row else (inflow + outflow) / 2
        correction, thermal_doubt = self._correction(elapsed, inflow, outflow)
        usual, curve = self.disagreement.expected(self.flow)
        if abs(self.flow) < AT_REST:
            thermal_doubt += _THERMAL_LIMIT / self._grid.pressure_percent * self.pipe.travel
        surplus = passed_in - passed_out + correction * elapsed
        added = [elapsed, passed_in, passed_out, surplus, surplus - usual * elapsed, moves]
        added += [(curve + thermal_doubt) * elapsed + held, wander(self.flow) * elapsed, variance]
        row = list(map(operator.add, row, added)) if row else [time] + [0.0] * (Column.EDGE - 1)

        pressures, unseen_pack = self._pressures(transient_size)
        # A meter that is out of use, or was on the move when it was last heard from, proves no loss since.
        metering, apart = self.metering, abs(inflow - outflow - usual)
        ages = sum(each.age * (min(2 * each.turn, apart) if metering else apart) for each in (inlet, outlet))
        edge = unseen_pack + 2 * (inlet.unseen + outlet.unseen) + ages
        self.marks.append([*row, edge, self._find_void(pressures, transient_size), *pressures.tolist()])
        self._learn(learning and metering)
        return True

    def recount(self, since: float, size: float) -> None:
        """Takes an imbalance of this size [%] out of the totals from a past time on, or puts one back in."""
        rows = self.marks.rows
        rows[:, Column.LOST] -= size * np.maximum(rows[:, Column.TIME] - since, 0)

    def pressure_noise(self) -> Floats:
        """[%] the deviation of each gauge's mean over a few minutes."""
        readings = self._readings[self.accounts["reading"][2:]]
        return np.asarray(np.sqrt(readings["white"] / 2 + readings["deadband"] ** 2 / 3) / readings["percent"] + 0.02)

    def _correction(self, elapsed: float, inflow: float, outflow: float) -> tuple[float, float]:
        current = self._readings["current"]
        pressures, temperatures = ([current.item(n) if n >= 0 else math.nan for n in pair] for pair in self._beside)
        squeezed = self._corrections.squeezed(inflow, outflow, pressures)
        thermal = self._corrections.shrinking(elapsed, (inflow + outflow) / 2, temperatures)
        if thermal is None:
            return squeezed, 0.0
        if self.disagreement.shrinkage is None:  # as much is in what has been learned so far, or will be
            self.disagreement.shrinkage = thermal[0]
        return squeezed + self.disagreement.shrinkage - thermal[0], thermal[1]

    def _pressures(self, transient_size: float) -> tuple[Floats, float]:
        """Each gauge's pressure, or NaN, and the line pack that they may be missing."""
        pressures, used, unsure = read_gauges(self.accounts, self._readings, self._grid.pressure_percent)
        return pressures, self.pipe.travel * (transient_size / max(used - 1, 0.5) + unsure / max(used, 1))

    def _find_void(self, pressures: Floats, transient_size: float) -> float:
        """The volume that may be empty: the stretches that look slack, or what has drained from them and not come back.

        A nearly full stretch shows no sign of slack. It is looked for every few minutes, or as the line moves.
        """
        rows = self.marks.rows
        if (self._void or self._drained) and len(rows) > 1:
            kept = 1.0 if self._void else math.exp((rows[-2, Column.TIME] - rows[-1, Column.TIME]) / _REFILLED_AFTER)
            lost = lost_between(rows[-2], rows[-1], *self.pipe)[0]
            self._drained = self._drained * kept if math.isnan(lost) else max(self._drained * kept - lost, 0.0)
            self._drained *= self._void > 0 or self._drained > _CALM * MARK_EVERY
        if transient_size or self._void or len(rows) % 8 == 0:
            grid, pressure = self._grid, pressures * self._grid.pressure_percent
            read = np.isfinite(pressure)
            slack = self._slack.stretches(
                self.gauges[read], pressure[read], np.full(np.count_nonzero(read), grid.density)[1:]
            )
            self._void = sum(end - start for start, end in slack) * grid.line.area / grid.flow_percent
        return max(self._void, self._drained)

    def _learn(self, learning: bool) -> None:
        start, end = self._span_start, self.marks.rows[-1]
        if start is not None and learning and end[Column.TIME] - start[Column.TIME] < _SPAN:
            return
        self._span_start = end.copy()
        last, self._last_span = self._last_span, None
        if start is None or not learning:
            return
        passed = end - start
        span, (lost, moves) = passed[Column.TIME], lost_between(start, end, *self.pipe)
        if not (moves - start[Column.VOID]) / span < _CALM * (1 if self.disagreement.first else 2):
            return
        flow = (passed[Column.INFLOW] + passed[Column.OUTFLOW]) / 2 / span
        surplus = (lost + passed[Column.SURPLUS] - passed[Column.LOST]) / span - self.known_outflow
        self._last_span = visit = Visit(float(end[Column.TIME]), float(flow), float(surplus))
        if last and abs(flow) >= AT_REST:
            self._spans += 1
            square = span * (visit.surplus - last.surplus) ** 2 / 2
            usual = max(self.scatter, passed[Column.VARIANCE] / span)
            self.scatter += max(1 / self._spans, 0.03) * (min(square, 9 * usual) - self.scatter)
        self.disagreement.learn(visit, wander(visit.flow))
