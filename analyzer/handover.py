"""Carries a route's events and calibration over to a new engine: after an upgrade, an edit or a lost checkpoint.

The new engine learns the line again from old readings, and then takes up what had been reported of them.
"""

import copy
import math
from dataclasses import replace
from typing import Any, cast

from analyzer import calibration
from analyzer.calibration import ClosedLeak, Learned
from analyzer.events.case import Case
from analyzer.events.verdict import Closed
from analyzer.hypotheses.known_leak import OlderLeak
from analyzer.route import Route
from analyzer.stored_state import PortableState
from pipeline.records import JournalEntry, Leak
from pipeline.times import SECOND

_LEARNED_WITHIN = 900 * SECOND  # of the first old reading; a leak that opens later is found again in the usual way


def learned(route: Route) -> Learned:
    verdict, line = route.verdict, route.line
    closed = [
        ClosedLeak(replace(each.case.leak, findings=()), each.how, each.rate, each.meter) for each in verdict.closed
    ]
    outflows = {case.leak.id: case.outflow for case in verdict.cases + [each.case for each in verdict.closed]}
    stepped = [tag for tag, each in zip(line.tags, route.instruments.readings["model_failed"], strict=True) if each]
    disagreement = route.balance.ledger.disagreement if route.balance else None
    return Learned(
        calibration.VERSION, _meters(route), line.nominal_flow, disagreement, closed, outflows, route.accepted, stepped
    )


def portable(
    route: Route, watermark: int | None, journal: list[JournalEntry], applied: dict[str, int]
) -> PortableState:
    leaks, statuses = [case.leak for case in route.verdict.cases], list(route.instruments.validation.current.values())
    state, text = route.segment.state.state, calibration.dumps(learned(route))
    return PortableState(watermark, state, leaks, statuses, journal, applied, route.setup_findings, text)


def prepare(route: Route, past: PortableState, first_reading: int) -> None:
    """Before the old readings, so that no leak in them is learned as a part of the line."""
    line, kept = route.line, calibration.loads(past.calibration)
    for change in past.instruments:
        if change.status == "failed" and change.tag in line.tags:
            route.instruments.validation.fail(
                change.at, line.tags.index(change.tag), change.reason, change.out_of_service
            )
    route.instruments.readings["model_failed"] = [tag in kept.stepped for tag in line.tags]
    cases = [_case(route, leak, kept) for leak in past.leaks]
    cases += [_case(route, each.leak, kept) for each in _closed(past, kept) if each.how != "accepted"]
    older = [each for each in cases if each.leak.alarmed_at and each.leak.onset < first_reading + _LEARNED_WITHIN]
    route.older_leak = bool(cases)
    for each in older if past.state == "stopped" else ():
        each.outflow = each.leak.rate or 0.0  # it flowed in the old readings, and will again
    route.segment.model.relearn(older_leak(each) for each in older if each.outflow > 0)
    if route.balance and not _restore_disagreement(route, kept):
        route.balance.ledger.known_outflow = sum(each.outflow for each in older) / route.grid.flow_percent


def take_over(route: Route, past: PortableState) -> None:
    """After the old readings: replaces what this engine has found in them with what was reported."""
    tags, kept, verdict = route.line.tags, calibration.loads(past.calibration), route.verdict
    reported = {tags.index(change.tag): change for change in past.instruments if change.tag in tags}
    route.instruments.validation.assume(reported)
    route.instruments.readings["model_failed"] = [tag in kept.stepped for tag in tags]
    route.assume_findings(past.setup)
    route.segment.state.state = past.state or route.segment.state.state
    verdict.cases = [_case(route, leak, kept) for leak in past.leaks]
    verdict.closed = [
        Closed(_case(route, each.leak, kept), cast(Any, each.how), each.rate, each.meter)
        for each in _closed(past, kept)
    ]
    route.accepted, route.older_leak = dict(kept.accepted), False
    if route.balance:
        route.balance.ledger.known_outflow = 0.0
        if _restore_disagreement(route, kept) and route.balance.ledger.disagreement.excuses:
            route.balance.begin_again()  # the old readings are partly from before the meter went wrong
    if any(
        each.how == "accepted" and each.case.leak.onset > (past.watermark or 0) - 86_400 * SECOND
        for each in verdict.closed
    ):
        route.segment.model.relearn(older_leak(each) for each in verdict.cases if each.outflow > 0)


def older_leak(case: Case) -> OlderLeak:
    position = (case.low + case.high) / 2 if case.leak.position is None else case.leak.position
    return OlderLeak(case.leak.onset, position, case.low, case.high, case.outflow)


def _closed(past: PortableState, kept: Learned) -> list[ClosedLeak]:
    """The calibration may be older than the events, so one of its leaks may have been raised again since."""
    return [each for each in kept.closed if each.leak.onset not in {leak.onset for leak in past.leaks}]


def _case(route: Route, leak: Leak, kept: Learned) -> Case:
    first, last = float(route.grid.positions[0]), float(route.grid.positions[-1])
    low, high = (first, last) if leak.position_low is None else (leak.position_low, leak.position_high or last)
    outflow = kept.outflows.get(leak.id, leak.rate or 0.0)
    places = {} if leak.position is None else {"flow_balance": (leak.position, low, high)}
    return Case(leak, low, high, leak.at, outflow, inherited=True, led_at=leak.at, places=places, reported=leak)


def _meters(route: Route) -> list[tuple[str, float, float]]:
    meters = [route.line.instruments[each] for each in route.balance.ledger.meters] if route.balance else []
    return [(each.tag, each.unit.scale, each.unit.offset) for each in meters]


def _restore_disagreement(route: Route, kept: Learned) -> bool:
    """It holds while the two meters are read as they were, whatever else has been edited, their tags included."""
    if not (route.balance and kept.disagreement and kept.disagreement.ready):
        return False
    units = [[each[1:] for each in meters] for meters in (kept.meters, _meters(route))]
    swapped = [each[0] for each in kept.meters[::-1]] == [each[0] for each in _meters(route)]
    if swapped or not all(map(math.isclose, sum(units[0], ()), sum(units[1], ()))):
        return False
    route.balance.ledger.disagreement = copy.deepcopy(kept.disagreement).scaled(
        kept.nominal_flow / route.line.nominal_flow
    )
    return True
