"""The explanations that compete with a leak. The model takes in one that wins, so that it cannot hide the next leak."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from analyzer.hypotheses.bank import ALARM_Z, CLEAR_LEAD, VAGUE, Fault, Match
from analyzer.instruments.history import History
from analyzer.model.supervisor import Supervisor

_WAVE_ERROR = 0.1  # a rival smaller than this part of a move of the line is the model's own error
_LAG_ERROR = 0.4  # the same for an instrument, which may lag the move and be none the worse for it
_LEAST_METER_STEP = 0.6  # [%] a smaller one may be the beginning of a creeping leak


class Ruling(Enum):
    """What the readings themselves say where a leak and an instrument's step are alike to the model.

    The value stands in for the leak's lead over its rival, of which 1 is enough to alarm.
    """

    LEAK = 2.0
    TOO_SOON = 0.0
    INSTRUMENT = -2.0


@dataclass(frozen=True)
class InstrumentStep:
    """A reading that has moved on its own."""

    reading: int  # index of the instrument
    size: float  # [%]
    certain: bool  # seen clearly on a calm line, and no other explanation comes near
    gradual: bool  # a drift; the size is then all that has been put down to the instrument


def best_two(model: Supervisor) -> tuple[Match, Match]:
    """A section's step sends out waves, so on a calm line an instrument's step that fits as well is put first."""
    matches = [model.bank.match(fault) for fault in Fault if fault != Fault.LEAK]
    best, runner_up, *_ = sorted(matches, key=lambda each: -abs(each.z))
    alike = (best.fault, runner_up.fault) == (Fault.SECTION_STEP, Fault.INSTRUMENT_STEP) and not best.transient_size
    return (runner_up, best) if alike and abs(runner_up.z) > 0.9 * abs(best.z) else (best, runner_up)


def take_in(model: Supervisor, rival: Match, runner_up: Match, stopped: bool) -> InstrumentStep | None:
    """Corrects the model for a rival, once it is old enough to be sure of. Returns any instrument to blame."""
    observer, grid, bank = model.observer, model.grid, model.bank
    if rival.fault == Fault.END_MOVE or (is_end_flow(model, rival) and not _metered(model, rival)):
        if stopped:
            model.open_ends()
        bank.forget_evidence()
        return None
    # A wave needs this long to reach the next instrument, which is what tells a step from a leak.
    if rival.age < 1.2 * grid.longest_travel + 4 * grid.step:
        return None
    of_instrument, ramp = rival.fault == Fault.INSTRUMENT_STEP, rival.fault == Fault.SECTION_RAMP
    size, deviation = (each * (rival.age if ramp else 1.0) for each in (abs(rival.size), rival.deviation))
    if size < rival.transient_size * (_LAG_ERROR if of_instrument else _WAVE_ERROR):
        observer.unsettle(0.01 * rival.transient_size)
        observer.loosen_drops(0.1)
        bank.forget_evidence()
        return None
    vague = deviation > VAGUE + 0.02 * size
    if model.valves_may_be_shut and not (of_instrument or vague):
        model.shut()
        return None

    model.surprises += 1
    if abs(rival.z) < ALARM_Z and not (grid.batched and ramp):
        bank.distrust(rival)
    error = bank.error_of(rival)
    modest = observer.is_modest(rival.size * error)
    blamed = _blame(model, rival, runner_up) if of_instrument and model.settled and not vague else None
    if of_instrument and not (modest or vague or rival.gradual):
        observer.channels[rival.place]["reading_offset"] -= rival.size
        model.discount(rival.place, 1.3 * rival.age, 0.3 * size)
        return blamed
    if vague or not modest:
        _make_room(model, rival, min(size, VAGUE) if vague else size)
    else:
        observer.state += rival.size * error
        if of_instrument:
            observer.channels[rival.place]["reading_offset"] -= rival.size
            error[observer.at.correlated_noise + rival.place] += 1
        observer.correct(error, 0.0, math.hypot(rival.deviation, 0.3 * rival.size))
    if ramp:
        observer.sections["swept"][rival.place] = 1.0
    bank.forget_evidence()
    return blamed


def is_end_flow(model: Supervisor, match: Match) -> bool:
    """Is it a step of an end's flow in the direction that a leak would take it?"""
    observer = model.observer
    end = observer.inlet if match.size > 0 else observer.outlet
    unmetered = match.place in (observer.inlet, observer.outlet) and not _metered(model, match)
    return match.fault == Fault.INSTRUMENT_STEP and (match.place == end or unmetered)


def leak_or_meter(model: Supervisor, history: History, step: Match) -> Ruling | None:
    """A leak just inside an end, a step of its meter and a step of its gauge are alike to the model.

    Only the leak moves both instruments. None if only the model can tell.
    """
    observer, grid = model.observer, model.grid
    if not _metered(model, step):
        return Ruling.INSTRUMENT
    if _began_unseen(model, step) or step.early_transient_size > 2 * abs(step.size):
        # The pressure's answer is hidden. Nothing speaks for a meter's fault, and a plain imbalance must alarm.
        if step.age > 2 * grid.travel + 90 and abs(step.z) > 1.5 * ALARM_Z and not model.leaks:
            return Ruling.LEAK
        return None if step.age > grid.travel + 30 else Ruling.TOO_SOON
    size, inward = abs(step.size), 1 if step.place == observer.inlet else -1
    span, memory = min(step.age - grid.step, max(0.5 * grid.travel, 10 * grid.step)), max(900.0, 8 * grid.travel)
    columns = observer.channels["reading"]
    jumps = (history.jump(gauge, step.age, span, memory) for gauge in columns[: observer.gauges][::inward])
    pressure, flow = next(filter(None, jumps), None), history.jump(columns[step.place], step.age, span, memory)
    if pressure is None or flow is None:
        return Ruling.TOO_SOON
    fall, usual = -pressure[0] / grid.pressure_percent, pressure[1] / grid.pressure_percent + 0.02 * size
    moved = inward * flow[0] > max(3 * flow[1], 0.1 * size * grid.flow_percent)
    # Once a wave would have reached the far end, a step of the gauge is no longer among the best matches.
    if 5 * usual < fall < 2 * size and (moved or step.age > 1.5 * grid.travel + 15):
        return Ruling.LEAK
    held = fall < 3 * usual and step.age > 2 * grid.travel + 30 and size > _LEAST_METER_STEP
    return Ruling.INSTRUMENT if held else Ruling.TOO_SOON


def leak_or_gauge(model: Supervisor, history: History, step: Match) -> Ruling | None:
    """At an end with no meter, a leak in the last section and a step of the last gauge are alike to the model.

    Only the leak lowers the next gauge. None for any other step.
    """
    observer, grid = model.observer, model.grid
    last = observer.gauges - 1
    if step.fault != Fault.INSTRUMENT_STEP or step.place not in (0, last) or last < 2 or step.gradual:
        return None
    if (
        observer.end_meters[step.place == last] >= 0
        or step.transient_size > 2 * abs(step.size)
        or _began_unseen(model, step)
    ):
        return None
    inner = observer.channels["reading"][1 if step.place == 0 else last - 1]
    jump = history.jump(inner, step.age, min(step.age - grid.step, grid.travel + 10 * grid.step), 900.0)
    if jump is None:
        return None
    if -jump[0] > 5 * jump[1] + 0.1 * abs(step.size) * grid.pressure_percent:
        return Ruling.LEAK
    held = -jump[0] < 3 * jump[1] and step.age > 2 * grid.longest_travel + 6 * grid.step
    return Ruling.INSTRUMENT if held else Ruling.TOO_SOON


def _make_room(model: Supervisor, rival: Match, size: float) -> None:
    """Lets the filter find the change by itself, where undoing all that it has led to would be too large a leap."""
    observer = model.observer
    model.bank.clear()
    observer.unsettle(0.3 * size)
    if rival.fault == Fault.INSTRUMENT_STEP:
        observer.loosen_zero(rival.place, size)
        return
    observer.loosen_drops(size * (np.arange(len(observer.sections)) == rival.place))
    if rival.fault == Fault.SECTION_RAMP:
        trend = observer.at.trend + rival.place
        observer.covariance[trend, trend] += (size / rival.age) ** 2


def _blame(model: Supervisor, step: Match, runner_up: Match) -> InstrumentStep | None:
    channel, clear = model.observer.channels[step.place], step.lead_over(runner_up) > CLEAR_LEAD
    size = step.size + step.gradual * float(model.observer.design_offset[step.place] - channel["reading_offset"])
    if abs(size) < 0.3 * step.transient_size or (model.grid.batched and abs(size) < 1 and not clear):
        return None  # the move's doing, or a passing interface's
    calm = step.transient_size < 0.5 * abs(step.size) and not model.valves_may_be_shut
    sharp = not step.gradual and step.age < 4 * model.grid.travel + 120 and not _began_unseen(model, step)
    return InstrumentStep(int(channel["reading"]), size, clear and calm and sharp, step.gradual)


def _began_unseen(model: Supervisor, match: Match) -> bool:
    """May it date from before the model last took up the line?"""
    return model.since_start < model.learned and match.age > model.since_start - 2 * model.grid.travel


def _metered(model: Supervisor, match: Match) -> bool:
    """Does an instrument stand behind this channel, or only the belief that a stopped line's ends are shut?"""
    return bool(model.observer.channels["reading"][match.place] >= 0)
