"""The four tests that a supposed fault has to pass, be it a leak or a rival.

1. `significance`: it stands out from the noise, and from the model's own errors.
2. `is_ripe`: its waves have had time to reach the instruments that could contradict it.
3. `lead`: it explains the readings clearly better than the next explanation.
4. `second_instrument`: where a leak and one instrument's fault are alike to the model, only the leak moves another.
"""

import math

import numpy as np

from analyzer.hypotheses.bank import CLEAR_LEAD, VAGUE, Fault, Match
from analyzer.hypotheses.onsets import NOTABLE
from analyzer.instruments.history import History
from analyzer.model.supervisor import Supervisor

_SLACK_DOUBT = 3.0  # [%] a vapour cavity that collapses draws liquid as a leak does
_SECTION_ERROR = 0.3  # share of a section's change; it comes at one point, and the model spreads it along the section
_WAVE_ERROR = 0.1  # a rival smaller than this part of a move of the line is the model's own error
_LAG_ERROR = 0.4  # the same for an instrument, which may lag the move and be none the worse for it
_METER_DELAY = 12.0  # [s] by which a meter may follow a move that the gauge beside it has shown
_STIRRING = 4.0  # [%] a leak so large soon moves two instruments
_LEAST_METER_STEP = 0.6  # [%] a smaller one may be the beginning of a creeping leak
_PLAIN_FALL = 0.2  # share of its size by which a leak at an end is sure to lower the pressure there
_DECIDED = 2.0  # the lead that a second instrument gives to either side


def significance(model: Supervisor, leak: Match, slack: bool) -> float:
    """A leak's size in deviations, counting what the filter does not know of."""
    floor = leak.floor + unknown_error(model, slack)
    return leak.size / math.hypot(leak.deviation * (1 + min(leak.floor, 1.0)), floor)


def unknown_error(model: Supervisor, slack: bool) -> float:
    """[%] of outflow that the model may be wrong by, for slack flow and for what it has taken in."""
    floor = _SLACK_DOUBT * slack + _SECTION_ERROR * model.section_change
    for known in model.leaks:  # a known leak is modelled imperfectly, at first most of all
        doubt = 0.01 + 0.1 * math.exp(-known.age / (2 * model.grid.travel)) + 0.3 * slack
        floor += doubt * max(known.rates, default=0.0)
    return floor


def is_model_error(model: Supervisor, match: Match) -> bool:
    """Is it no more than the model makes of a move, or of a calibration that has strayed?"""
    if match.fault == Fault.LEAK:  # one so large would have shown at once
        return match.deviation > VAGUE and match.age > 6 * model.grid.travel + 300
    share = _LAG_ERROR if match.fault == Fault.INSTRUMENT_STEP else _WAVE_ERROR
    return extent(match)[0] < share * match.transient_size


def extent(match: Match) -> tuple[float, float]:
    """The size [%] that a fault has reached, and its deviation."""
    grown = match.age if match.fault == Fault.SECTION_RAMP else 1.0
    return abs(match.size) * grown, match.deviation * grown


def is_ripe(model: Supervisor, match: Match, stopped: bool) -> bool:
    grid = model.grid
    if match.fault != Fault.LEAK:
        return match.age >= 1.2 * grid.longest_travel + 4 * grid.step
    # A move begins at an end, and looks like a leak there until the meter follows or the shut end is seen to open.
    ends = grid.positions[[0, -1]][(np.array(model.observer.end_meters) >= 0) | stopped]
    at_an_end = (np.abs(ends - grid.positions[match.place]) < _METER_DELAY / 2 * grid.wave_speed).any()
    alone = match.size > _STIRRING and not (match.transient_size or stopped)  # so it may be one gauge that stepped
    return match.age >= max(_METER_DELAY * at_an_end, grid.travel * alone)


def lead(model: Supervisor, history: History, leak: Match, rival: Match) -> float:
    """The leak's lead, as a multiple of that needed, which grows with the evidence as the model's errors do."""
    found = leak.lead_over(rival) / max(CLEAR_LEAD, 0.02 * leak.z**2)
    step = model.bank.match(Fault.INSTRUMENT_STEP)
    if is_end_flow(model, rival):
        alike = abs(found) < _DECIDED and not leak.gradual
    else:
        alike = leak.z > NOTABLE and found > -_DECIDED and abs(step.z) > 0.6 * leak.z and _is_end_gauge(model, step)
    ruling = second_instrument(model, history, step) if alike and not step.gradual else None
    return found if ruling is None else ruling


def second_instrument(model: Supervisor, history: History, step: Match) -> float | None:
    """Did the nearest other gauge fall when an end's instrument stepped? Returns a lead, or None if that is hidden."""
    observer, grid, size = model.observer, model.grid, abs(step.size)
    if not is_read(model, step):
        return -_DECIDED
    of_meter = step.place >= observer.gauges
    if began_unseen(model, step) or step.early_transient_size > 2 * size:
        return 0.0 if of_meter and step.age <= grid.travel + 30 else None
    inward = 1 if step.place in (0, observer.inlet) else -1
    columns = observer.channels["reading"]
    if of_meter:  # the fall is at once, and is taken back as the waves return
        span, answered = max(0.5 * grid.travel, 10 * grid.step), 2 * grid.travel + 30
    else:
        span, answered = grid.travel + 10 * grid.step, 2 * grid.longest_travel + 6 * grid.step
    span, memory = min(step.age - grid.step, span), max(900.0, 8 * grid.travel)
    others = columns[: observer.gauges][::inward][not of_meter :]
    other = next(filter(None, (history.jump(gauge, step.age, span, memory) for gauge in others)), None)
    own = history.jump(columns[step.place], step.age, span, memory)
    if other is None or own is None:
        return 0.0 if step.age < 2 * answered else None
    fall, usual = -other[0] / grid.pressure_percent, other[1] / grid.pressure_percent + 0.02 * size
    # A gauge that steps down passes for a meter that steps, until a wave would have reached the far end.
    stepped = not of_meter or inward * own[0] > max(3 * own[1], 0.1 * size * grid.flow_percent)
    if 5 * usual < fall < 2 * size and (stepped or step.age > 1.5 * grid.travel + 15):
        return _DECIDED
    if fall < 3 * usual < _PLAIN_FALL * size:
        answered = min(answered, span + 30)  # a leak's fall would have stood out, so there is no need to wait for it
    held = fall < 3 * usual and step.age > answered and (size > _LEAST_METER_STEP or not of_meter)
    return -_DECIDED if held else 0.0


def is_end_flow(model: Supervisor, match: Match) -> bool:
    """Is it a step of an end's flow in the direction that a leak would take it?"""
    observer = model.observer
    end = observer.inlet if match.size > 0 else observer.outlet
    unmetered = match.place in (observer.inlet, observer.outlet) and not is_read(model, match)
    return match.fault == Fault.INSTRUMENT_STEP and (match.place == end or unmetered)


def is_read(model: Supervisor, match: Match) -> bool:
    """Does an instrument stand behind this channel, or only the belief that a stopped line's ends are shut?"""
    return bool(model.observer.channels["reading"][match.place] >= 0)


def began_unseen(model: Supervisor, match: Match) -> bool:
    """May it date from before the model last took up the line?"""
    return model.since_start < model.learned and match.age > model.since_start - 2 * model.grid.travel


def _is_end_gauge(model: Supervisor, step: Match) -> bool:
    """Of an end with no meter, and with two more gauges to hold it against."""
    observer, last = model.observer, model.observer.gauges - 1
    return step.place in (0, last) and last >= 2 and observer.end_meters[step.place == last] < 0
