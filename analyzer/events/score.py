"""SWLP's score of the procedures that saw a leak. It decides nothing."""

from analyzer.corroboration.panel import PANEL
from pipeline.line import Line
from pipeline.records import Finding, Leak

_PROCEDURES = {procedure.name: procedure for procedure in PANEL}
_WEIGHTS = {"signature": 40, "flow_balance": 30, "shut_in": 60} | {each.name: each.weight for each in PANEL}
_NEAR = 0.1  # share of the length; the coarsest procedure that gives a position, model_flow in a move, errs by 0.08


def score(line: Line, leak: Leak) -> int:
    """0 to 100. Each procedure counts once, by its last finding, unless it is unknown or places the leak elsewhere."""
    latest = {finding.name: finding for finding in leak.findings}.values()
    agreeing = [finding for finding in latest if not _is_elsewhere(line, leak, finding)]
    return min(sum(_WEIGHTS.get(finding.name, 0) * finding.conditions for finding in agreeing), 100)


def _is_elsewhere(line: Line, leak: Leak, finding: Finding) -> bool:
    if finding.position is None or leak.position is None:
        return False
    low = leak.position if leak.position_low is None else leak.position_low
    high = leak.position if leak.position_high is None else leak.position_high
    nearer, further = sorted((finding.position, min(max(finding.position, low), high)))
    if further - nearer <= _NEAR * line.length:
        return False
    if finding.name in _PROCEDURES and _PROCEDURES[finding.name].names_station:
        # It can do no better than a gauge next to the leak, however far off that is.
        return any(nearer < station.position < further for station in line.stations if station.pressure)
    return True
