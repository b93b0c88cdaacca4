"""What an operator's action does to the analysis. None but accepting an imbalance makes it learn a leak away."""

from analyzer.handover import older_leak
from analyzer.route import Route
from pipeline.records import JournalEntry

ACTIONS = ("restore", "out_of_service", "close", "accept_imbalance", "revoke_imbalance")


def obey(route: Route, now: int, entry: JournalEntry) -> None:
    if entry.action == "close":
        case = route.verdict.close(entry.subject, entry.cause)
        if case and not case.flows(now):
            route.segment.let_go(now, case.handles)
            case.handles, case.outflow = {}, 0.0
    elif entry.action == "revoke_imbalance":
        _revoke(route, now, entry.subject)
    elif entry.subject not in route.line.tags:
        return
    elif entry.action == "accept_imbalance":
        _accept(route, now, entry.subject)
    elif entry.action == "restore":
        _restore(route, now, entry.subject)
    else:
        index = route.line.tags.index(entry.subject)
        route.instruments.validation.fail(now, index, "An operator took it out of service.", out_of_service=True)


def _restore(route: Route, now: int, tag: str) -> None:
    index = route.line.tags.index(tag)
    route.instruments.restore(now, index)
    if route.instruments.readings["hydraulic"][index]:
        route.segment.model.rezero(index)
    if route.balance:
        route.balance.withdraw_excuses(tag, accepted=False)


def _accept(route: Route, now: int, tag: str) -> None:
    cases = route.verdict.accept(tag)
    outflow = sum(case.outflow for case in cases)
    for case in cases:
        route.segment.let_go(now, case.handles)
        case.handles = {}
    if cases:
        route.segment.model.relearn()
    size = route.balance.accept(tag, outflow) if route.balance else outflow
    route.accepted[tag] = route.accepted.get(tag, 0.0) + size


def _revoke(route: Route, now: int, tag: str) -> None:
    if route.accepted.pop(tag, None) is None:
        return
    route.verdict.revoke(now, tag)
    route.setup_due = True
    if route.balance:
        route.balance.withdraw_excuses(tag, accepted=True)
    if flowing := [older_leak(case) for case in route.verdict.cases if case.outflow > 0]:
        route.segment.model.relearn(flowing)
