"""What a detector may ask to have done to the model, and the doing of it. Only the segment calls `apply`."""

import math
from dataclasses import dataclass

import numpy as np

from analyzer.hypotheses.bank import ALARM_Z, VAGUE, Fault, Match
from analyzer.hypotheses.known_leak import KnownLeak
from analyzer.model.supervisor import Supervisor


@dataclass(frozen=True)
class InstrumentStep:
    """A reading that has moved on its own."""

    reading: int  # index of the instrument
    size: float  # [%]
    certain: bool  # seen clearly on a calm line, and no other explanation comes near
    gradual: bool  # a drift; the size is then all that has been put down to the instrument
    pig: bool = False  # a pig that passes would do the same


@dataclass(frozen=True)
class Follow:
    """Take a new leak in."""

    match: Match


@dataclass(frozen=True)
class Resize:
    """A known leak's outflow has changed."""

    leak: KnownLeak
    match: Match


@dataclass(frozen=True)
class Release:
    """A known leak has ended."""

    handle: int


@dataclass(frozen=True)
class TakeIn:
    """A rival has won."""

    match: Match
    size: float  # [%] that it has reached
    vague: bool  # that is poorly known
    blamed: InstrumentStep | None


@dataclass(frozen=True)
class Dismiss:
    """The evidence is of the model's own making."""

    move: float = 0.0  # [%] of the line, which the model carried badly
    open_ends: bool = False  # it held an end to be shut that is not


@dataclass(frozen=True)
class Rest:
    """Shut valves divide the line."""


Correction = Follow | Resize | Release | TakeIn | Dismiss | Rest


def apply(model: Supervisor, correction: Correction, now: int) -> None:
    match correction:
        case Follow(match):
            model.follow(match, now)
        case Resize(leak, match):
            leak.change(model.observer, model.bank, match)
            model.bank.clear()
        case Release(handle):
            model.release(handle)
        case TakeIn():
            _take_in(model, correction)
        case Dismiss(move, open_ends):
            if move:
                model.observer.unsettle(0.01 * move)
                model.observer.loosen_drops(0.1)
            if open_ends:
                model.open_ends()
            model.bank.forget_evidence()
        case Rest():
            model.shut()


def _take_in(model: Supervisor, won: TakeIn) -> None:
    observer, bank, rival = model.observer, model.bank, won.match
    of_instrument, ramp = rival.fault == Fault.INSTRUMENT_STEP, rival.fault == Fault.SECTION_RAMP
    model.surprises += 1
    if not of_instrument and rival.age < 2 * model.grid.travel + 60:
        model.section_change += won.size
    if abs(rival.z) < ALARM_Z and not (model.grid.batched and ramp):
        bank.distrust(rival)
    error = bank.error_of(rival)
    modest = observer.is_modest(rival.size * error)
    if of_instrument and not (modest or won.vague or rival.gradual):
        observer.channels[rival.place]["reading_offset"] -= rival.size
        model.discount(rival.place, 1.3 * rival.age, 0.3 * won.size)
        return
    if won.vague or not modest:
        _make_room(model, rival, min(won.size, VAGUE) if won.vague else won.size)
    else:
        observer.state += rival.size * error
        if of_instrument:
            observer.channels[rival.place]["reading_offset"] -= rival.size
            error[observer.at.correlated_noise + rival.place] += 1
        observer.correct(error, 0.0, math.hypot(rival.deviation, 0.3 * rival.size))
    if ramp:
        observer.sections["swept"][rival.place] = 1.0
    bank.forget_evidence()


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
