"""The head must fall along the flow by about the design's friction, and lie level at rest.

Where it does not, the likeliest mistake that explains it is named, and the other gauges are looked at without its tags.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analyzer.instruments.setup import repairs
from analyzer.instruments.setup.levels import Levels
from analyzer.instruments.setup.mismatch import Mismatch
from analyzer.instruments.setup.repairs import Repair
from analyzer.instruments.setup.sections import EXTREME, ORDINARY, Allowance, Fit
from analyzer.instruments.setup.signals import PRESSURES
from analyzer.instruments.setup.stretch import Stretch
from pipeline import display
from pipeline.units import Floats

_MOST_MISTAKES = 4  # named in one look; more show once these are mended
_OF_SECTIONS = ("friction", "static_head")
_ONLY_OFFSET = 0.2  # of the pressure; a gauge that is off by less still follows a move, and its zero is learned
_CLOSE = 2.5  # deviations within which a repair must bring the sections that it touches
_CONVINCING = 3  # sections; so many do not come into line by chance
_WELL_UNDER_WAY = 0.12  # of the friction at nominal flow, which is about a third of that flow
_CLEAR_READING = 0.2  # of their mean, within which the meters must stay for a scale to be fitted to them
_MOST_FLOW = 2.0  # times nominal, that a repair may make of the flow
_AS_LIKELY = 3.0  # in cost; a repair this near the best is named beside it
_NO_PRESSURE = 15e3  # [Pa], which is what the highest usual pressure becomes if MPa are taken for kPa
_BACKWARD = 6.0  # in cost; one line in twenty is first seen flowing toward its inlet


def head_mismatches(stretch: Stretch, levels: Levels) -> Iterator[Mismatch]:
    for _ in range(_MOST_MISTAKES):
        if len(levels.known(stretch.gauges)) < 2 or not (mismatch := _Heads(stretch, levels).mismatch()):
            return
        yield mismatch
        if mismatch.kind in _OF_SECTIONS or not set(mismatch.columns).issubset(stretch.gauges):
            return  # it would show again between the gauges that are left
        levels = levels.without(mismatch.columns)


class _Heads:
    def __init__(self, stretch: Stretch, levels: Levels) -> None:
        self._stretch, self._line = stretch, stretch.line
        self._gauges, self._meters = levels.known(stretch.gauges), levels.known(stretch.meters)
        self._pressure, self._spread = levels.value[self._gauges], levels.spread[self._gauges]
        self._sections, self._flows = stretch.sections(self._gauges), stretch.flows(levels)
        self._at_rest = self._flows is not None and stretch.is_at_rest(self._flows)
        self._fit = self._try(self._pressure, self._spread)

    def mismatch(self) -> Mismatch | None:
        outside = self._fit.outside
        if not outside.any():
            return (self._meters_miss_the_flow() if self._at_rest else None) or self._no_pressure()
        if self._flows is None and not self._sections.standing(self._pressure, self._spread).outside.any():
            # With no meter to say that it flows, shut valves explain any pressures.
            found = [each for each in self._repairs() if self._is_convincing(each[1])]
            return self._name([repair for repair, _ in found]) if found else self._no_pressure()
        if dead := self._dead_gauges():
            return dead
        gross = bool(self._try(self._pressure, self._spread, allowed=EXTREME).outside.any())
        found = [each for each in self._repairs() if gross or self._is_convincing(each[1])]
        if found:
            return self._name([repair for repair, _ in found])
        return self._lone_gauge() or self._unexplained(gross and not self._at_rest)

    def _try(self, pressure: Floats, spread: Floats, flow_factor: float = 1.0, allowed: Allowance = ORDINARY) -> Fit:
        if self._flows is None:
            return self._sections.flowing(pressure, spread, None, allowed)
        low, high = sorted(flow_factor * each for each in self._flows)
        if self._stretch.is_at_rest((low, high)):
            return self._sections.standing(pressure, spread)
        fit = self._sections.flowing(pressure, spread, (low, high), allowed)
        return replace(fit, cost=fit.cost + _BACKWARD * (low + high < 0))

    def _repairs(self) -> list[tuple[Repair, Fit]]:
        """The likeliest that brings all its sections into line, and any others about as likely."""
        off = np.where(self._fit.outside, np.abs(self._fit.deviations), 0.0)
        beside = np.append(off, 0) + np.append(0, off)
        # One of a swapped pair may happen to fit, or be spared by the allowance for a pig.
        suspects = np.argsort(-beside, kind="stable").tolist()
        tried = list(repairs.of_gauges(self._stretch, self._gauges, self._pressure, suspects))
        pressures = np.array([each.pressure for each in tried])
        fits = self._try(pressures, np.array([each.gain * self._spread for each in tried]))
        better = fits.outside.sum(axis=1) < self._fit.outside.sum()
        better &= ((pressures > PRESSURES[0]) & (pressures < PRESSURES[1])).all(axis=1)
        found = [(tried[row], fits.row(row)) for row in np.flatnonzero(better).tolist()]
        return self._likeliest(found + self._meter_repairs())

    def _meter_repairs(self) -> list[tuple[Repair, Fit]]:
        """A reading that is mostly noise says nothing of the flow, however it is scaled."""
        if self._flows is None or self._flows[1] - self._flows[0] >= _CLEAR_READING * abs(sum(self._flows)) / 2:
            return []
        tried = repairs.of_meters(self._stretch, self._meters, self._pressure)
        most = _MOST_FLOW * self._line.nominal_flow / max(map(abs, self._flows))
        possible = (each for each in tried if abs(each.flow_factor) < most)
        fits = ((each, self._try(self._pressure, self._spread, each.flow_factor)) for each in possible)
        return [(repair, fit) for repair, fit in fits if fit.friction > 0]

    def _likeliest(self, found: list[tuple[Repair, Fit]]) -> list[tuple[Repair, Fit]]:
        mended = sorted((each for each in found if self._mends(*each)), key=lambda each: float(each[1].cost))
        by_tags: dict[tuple[int, ...], tuple[Repair, Fit]] = {}
        for repair, fit in mended:
            if fit.cost <= mended[0][1].cost + _AS_LIKELY:
                by_tags.setdefault(repair.columns, (repair, fit))
        return list(by_tags.values())

    def _mends(self, repair: Repair, fit: Fit) -> bool:
        named = np.isin(self._gauges, repair.columns)
        touched = named[:-1] | named[1:] if named.any() else np.ones(len(named) - 1, np.bool_)
        return not fit.outside[touched].any() and bool((np.abs(fit.deviations[touched]) < _CLOSE).all())

    def _is_convincing(self, fit: Fit) -> bool:
        even = np.count_nonzero(np.abs(fit.deviations) < _CLOSE) >= max(_CONVINCING, 0.75 * len(fit.deviations))
        under_way = _WELL_UNDER_WAY * self._sections.design_loss(self._line.nominal_flow).sum()
        return bool(even and self._sections.telling >= _CONVINCING and abs(fit.expected.sum()) > under_way)

    def _meters_miss_the_flow(self) -> Mismatch | None:
        """Shut valves may hold any pressures, but hardly those of an even flow, a unit's factor from the meters'."""
        if not self._sections.valved.any() or not self._is_convincing(
            self._sections.flowing(self._pressure, self._spread, None)
        ):
            return None
        found = [repair for repair, fit in self._likeliest(self._meter_repairs()) if self._is_convincing(fit)]
        return self._name(found) if found else None

    def _no_pressure(self) -> Mismatch | None:
        """Level heads cannot show a wrong unit if all of them are next to nothing."""
        standing = self._at_rest or self._flows is None
        if not standing or np.abs(self._pressure).max() > _NO_PRESSURE:
            return None
        problem = (
            f"No gauge reads more than {display.amount(float(self._pressure.max()), self._line.units.pressure)}. "
            "Unless the line is open to the air, when no leak would show, check the unit of pressure."
        )
        return Mismatch("no_pressure", tuple(self._gauges), problem)

    def _name(self, found: list[Repair]) -> Mismatch:
        best, others = found[0], found[1:3]
        columns = tuple(sorted({column for repair in (best, *others) for column in repair.columns}))
        problem = f"{self._symptom(best.columns)} The likeliest cause is that {best.cause}. {best.remedy}."
        if others:
            problem += f" It may also be that {', or that '.join(repair.cause for repair in others)}."
        if self._flows and not self._at_rest and self._is_even():
            problem += " If the tags are right, check inner_diameter, the positions and the viscosity."
        if self._flows is None and best.kind in ("gauges_swapped", "gauges_backward") and len(self._gauges) < 4:
            problem += " If the line flows the other way, list its stations in that order."
        return Mismatch(best.kind, columns, problem, left_out=self._to_leave_out(columns), explained=True)

    def _is_even(self) -> bool:
        """Does the head fall along the flow, by one multiple of the design's friction everywhere?"""
        fit = self._fit
        multiple = fit.loss.sum() / fit.expected.sum()
        return bool(multiple > 0 and (np.abs(fit.loss - multiple * fit.expected) < np.abs(fit.loss).max() / 2).all())

    def _to_leave_out(self, columns: tuple[int, ...]) -> tuple[int, ...]:
        """A standing line is watched by each gauge's own fall, which even a doubtful gauge shows. And a lone meter's
        zero, times some factor, fits any drop across a shut valve that the line file lacks."""
        if not self._at_rest:
            return columns
        borne_out = len(self._meters) > 1 or self._sections.telling >= _CONVINCING
        return tuple(column for column in columns if borne_out and column in self._meters)

    def _dead_gauges(self) -> Mismatch | None:
        """A dead instrument casts no doubt on the others, so the line is judged without it."""
        outside = self._fit.outside
        dead = (self._pressure == 0) & (self._spread == 0) & (np.append(outside, False) | np.append(False, outside))
        if not dead.any():
            return None
        column = self._gauges[int(np.argmax(dead))]
        problem = (
            f"{self._line.tags[column]} reads exactly zero where the line is under pressure, and is left out. "
            "Check that the instrument is in service, and its address at the gateway."
        )
        return Mismatch("dead_gauge", (column,), problem, blocks=False, left_out=(column,))

    def _lone_gauge(self) -> Mismatch | None:
        """What one section loses too much, the next loses too little."""
        fit = self._fit
        excess = fit.loss - fit.expected
        error = (excess[1:] - excess[:-1]) / 2
        alone = (fit.outside[:-1] | fit.outside[1:]) & (np.abs(excess[1:] + excess[:-1]) < np.abs(error))
        if not alone.any() or self._at_rest:
            return None
        place = int(np.argmax(np.where(alone, np.abs(error), 0)))
        line, column, read = self._line, self._gauges[place + 1], self._pressure.item(place + 1)
        problem = (
            f"{line.tags[column]} reads {display.pressure(line, read)} where its neighbours give about "
            f"{display.amount(read - error.item(place), line.units.pressure, 2)}. Check the position and elevation of "
            f"{self._stretch.stations[column].name}, the tag's scaling, and that it is this station's pressure."
        )
        gross = abs(error.item(place)) > _ONLY_OFFSET * abs(read - error.item(place))
        return Mismatch("gauge", (column,), problem, blocks=gross, left_out=(column,) if gross else ())

    def _unexplained(self, gross: bool) -> Mismatch:
        """Friction that is merely far from design is learned, so that alone does not block.

        No tag is known to be wrong. But if only an end section is out, the rest can be watched without its end gauge.
        """
        outside = self._fit.outside
        beside = np.append(outside, False) | np.append(False, outside)
        columns = tuple(np.array(self._gauges)[beside].tolist())
        if self._at_rest:
            remedy = "Check their elevations, the density and the gauges' scaling, and mark any valve between them."
        elif outside.mean() > 0.5:
            remedy = "Check inner_diameter, the positions and elevations, the products, and the units of the tags."
        else:
            remedy = (
                "Check their positions and elevations and the gauges' scaling. A pump, a part-shut valve, "
                "another bore, a delivery or a leak between them would do the same."
            )
        problem = f"{self._symptom(columns)} {remedy}"
        kind = "static_head" if self._at_rest else "friction"
        first, last = (bool(gross and outside[end] and outside.sum() == 1 < len(outside) - 1) for end in (0, -1))
        left_out = columns[:1] if first else columns[1:] if last else ()
        return Mismatch(kind, columns, problem, gross, left_out, may_be_leak=True)

    def _symptom(self, columns: tuple[int, ...]) -> str:
        """Of the worst section beside these instruments, or of the whole stretch if most of it is out."""
        line, fit, named = self._line, self._fit, np.isin(self._gauges, columns)
        first, last = 0, len(fit.loss)
        if 0 < fit.outside.mean() <= 0.5 or (self._flows is None and named.any()):
            near = (named[:-1] | named[1:] | ~named.any()) & fit.outside
            first = int(np.argmax(np.where(near, np.abs(fit.deviations), 0)))
            last = first + 1
        loss, stations = float(fit.loss[first:last].sum()), self._sections.stations
        text = (
            f"From {stations[first].name} to {stations[last].name} the pressure, corrected for elevation, "
            f"{'falls' if loss > 0 else 'rises'} by {display.amount(abs(loss), line.units.pressure)}"
        )
        if self._flows is None:
            return f"{text}, which fits no steady flow toward the outlet."
        if self._at_rest:
            return f"{text}, though the meters show no flow."
        flow = sum(self._flows) / 2
        design = float(self._sections.design_loss(abs(flow))[first:last].sum())
        return (
            f"{text}, where {display.rate(line, flow)} should make it {'fall' if flow > 0 else 'rise'} "
            f"by about {display.amount(design, line.units.pressure, 2)}."
        )
