"""The result of `replay --json`. Its keys are a promise: more may come, and none changes or goes."""

import math
from typing import Any

from linewalker.replaying.outcome import Outcome, RaisedFinding
from linewalker.replaying.wording import why_blind
from pipeline.records import Batch, Finding, Leak
from pipeline.times import rfc3339

Json = dict[str, Any]


def result_json(outcome: Outcome) -> Json:
    last = outcome.last
    return {
        "line": outcome.line.id,
        "start": rfc3339(outcome.start),
        "end": rfc3339(outcome.end),
        "verdict": outcome.verdict,
        "why_blind": why_blind(outcome),
        "leaks": [_leak(leak) for leak in outcome.leaks],
        "setup": [_setup(each) for each in outcome.setup],
        "instruments": [
            {"tag": each.tag, "status": each.status, "at": rfc3339(each.at), "reason": each.reason}
            for each in outcome.instruments
        ],
        "states": [{"state": each.state, "at": rfc3339(each.at)} for each in outcome.states],
        "batches": [_batch(batch) for batch in (last.batches if last else ())],
        "slack": [{"from_m": _metres(low), "to_m": _metres(high)} for low, high in (last.slack if last else ())],
        "sensitivity": {
            "judged_s": outcome.judged,
            "median_m3h": _per_hour(outcome.sudden.held_for(0.5)),
            "worst_m3h": _per_hour(outcome.sudden.held_for(1)),
            "last_m3h": _per_hour(last.sensitivity if last else None),
            "alarm_within_s": _significant(outcome.alarm_within),
            "worst_part_m3h": _per_hour(outcome.worst_part.held_for(0.5)),
            "slow_m3h": _per_hour(outcome.slow.held_for(0.5)),
            "slow_within_s": _significant(outcome.slow_within),
            "cannot_judge": [
                {"from": rfc3339(span.start), "to": rfc3339(span.stop), "reason": span.reason} for span in outcome.blind
            ],
        },
        "notes": outcome.notes,
    }


def _leak(leak: Leak) -> Json:
    return {
        "id": leak.id,
        "onset": rfc3339(leak.onset),
        "warned_at": rfc3339(leak.warned_at),
        "alarmed_at": _time(leak.alarmed_at),
        "ended_at": _time(leak.ended_at),
        "position_m": _metres(leak.position),
        "position_low_m": _metres(leak.position_low),
        "position_high_m": _metres(leak.position_high),
        "rate_m3h": _per_hour(leak.rate),
        "volume_m3": _significant(leak.volume),
        "score": int(leak.score),
        "rupture": bool(leak.rupture),
        "procedures": [_procedure(finding) for finding in leak.findings],
    }


def _setup(raised: RaisedFinding) -> Json:
    return {
        "tags": list(raised.finding.tags),
        "problem": raised.finding.problem,
        "blocks": bool(raised.blocks),
        "from": rfc3339(raised.start),
        "cleared_at": _time(raised.cleared_at),
    }


def _procedure(finding: Finding) -> Json:
    return {
        "name": finding.name,
        "at": rfc3339(finding.at),
        "position_m": _metres(finding.position),
        "rate_m3h": _per_hour(finding.rate),
        "reason": finding.reason,
    }


def _batch(batch: Batch) -> Json:
    return {
        "product": batch.product,
        "tail_m": _metres(batch.tail),
        "front_m": _metres(batch.front),
        "arrival": _time(batch.arrival),
    }


def _time(instant: int | None) -> str | None:
    return None if instant is None else rfc3339(instant)


def _metres(position: float | None) -> float | None:
    return None if position is None or not math.isfinite(position) else round(float(position), 1)


def _per_hour(rate: float | None) -> float | None:
    return None if rate is None else _significant(rate * 3600)


def _significant(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(f"{value:.4g}")
