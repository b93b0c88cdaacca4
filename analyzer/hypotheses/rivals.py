"""The explanations that compete with a leak. The model takes in one that wins, so that it cannot hide the next leak."""

from analyzer.hypotheses import criteria
from analyzer.hypotheses.bank import ALARM_Z, CLEAR_LEAD, VAGUE, Fault, Match
from analyzer.hypotheses.onsets import NOTABLE
from analyzer.model.corrections import Correction, Dismiss, InstrumentStep, Rest, TakeIn
from analyzer.model.supervisor import Supervisor

RIVAL_Z = 5.0  # deviations from which a rival counts
_PIG_DROP = 35e3, 300e3  # [Pa] that it takes to move a pig


def best_two(model: Supervisor) -> tuple[Match, Match]:
    """A section's step sends out waves, so on a calm line an instrument's step that fits as well is put first."""
    matches = [model.bank.match(fault) for fault in Fault if fault != Fault.LEAK]
    best, runner_up, *_ = sorted(matches, key=lambda each: -abs(each.z))
    alike = (best.fault, runner_up.fault) == (Fault.SECTION_STEP, Fault.INSTRUMENT_STEP) and not best.transient_size
    return (runner_up, best) if alike and abs(runner_up.z) > 0.9 * abs(best.z) else (best, runner_up)


def has_won(model: Supervisor, rival: Match, leak: Match, lead: float) -> bool:
    """`lead` is the leak's."""
    if abs(rival.z) <= RIVAL_Z:
        return False
    if leak.z < NOTABLE or not model.calibrated:
        return True
    if rival.age > 10 * model.grid.travel + 600:
        return lead < 0.3  # waiting has not settled it
    # The onsets tried for a creeping leak are few, so it fits worse than it should, and is given time.
    creeping = rival.gradual and leak.z > 0.7 * abs(rival.z) and abs(rival.z) < 2 * ALARM_Z
    return lead < -1 and not creeping


def correction_for(model: Supervisor, rival: Match, runner_up: Match, stopped: bool) -> Correction | None:
    """What the model should do about a rival that has won. None while it is too young to be sure of."""
    of_instrument = rival.fault == Fault.INSTRUMENT_STEP
    if rival.fault == Fault.END_MOVE or (of_instrument and not criteria.is_read(model, rival)):
        return Dismiss(open_ends=stopped)
    if not criteria.is_ripe(model, rival, stopped):
        return None
    if criteria.is_model_error(model, rival):
        return Dismiss(move=rival.transient_size)
    size, deviation = criteria.extent(rival)
    vague = deviation > VAGUE + 0.02 * size
    if model.valves_may_be_shut and not (of_instrument or vague):
        return Rest()
    blamed = _blame(model, rival, runner_up, stopped) if of_instrument and model.settled and not vague else None
    return TakeIn(rival, size, vague, blamed)


def _blame(model: Supervisor, step: Match, runner_up: Match, stopped: bool) -> InstrumentStep | None:
    observer, grid = model.observer, model.grid
    channel, clear = observer.channels[step.place], step.lead_over(runner_up) > CLEAR_LEAD
    earlier = float(observer.design_offset[step.place] - channel["reading_offset"])
    size = step.size + step.gradual * earlier
    if abs(step.size + earlier) < abs(earlier) / 2:
        return None  # it takes back what was put down to the instrument before
    if abs(size) < 0.3 * step.transient_size or (grid.batched and abs(size) < 1 and not clear):
        return None  # the move's doing, or a passing interface's
    calm = step.transient_size < 0.5 * abs(step.size) and not (model.valves_may_be_shut or stopped)
    calm &= not (model.leaks and step.place >= observer.gauges)  # a known leak's rate and a meter's error trade off
    sharp = not step.gradual and step.age < 4 * grid.travel + 120 and not criteria.began_unseen(model, step)
    # A gauge that a pig has passed reads higher by the pig's drop, and its neighbours do not follow.
    pig = step.place < observer.gauges and _PIG_DROP[0] < size * grid.pressure_percent < _PIG_DROP[1]
    pig &= not (stopped or step.gradual)
    return InstrumentStep(int(channel["reading"]), size, clear and calm and sharp and not pig, step.gradual, pig)
