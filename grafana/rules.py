"""The alert rules. Their queries, in `flux/rules.flux`, need nothing from the alerting service."""

from dataclasses import dataclass

from grafana.queries import Queries
from grafana.site import DATA_SOURCE, FOLDER, ORG_ID, Json, Site

_SETTLE = "5m"  # a fault that comes back sooner is the same alarm
_KEPT_WHEN_MISSING = 360  # evaluations; Grafana's default would send "resolved" for a vanished series after two


@dataclass(frozen=True)
class _Rule:
    name: str
    title: str
    query: str
    severity: str
    dashboard: str
    call: str = "first"  # the policy routes by this: first, repeat or escalation
    settles: bool = False


_GROUPS = {
    ("Leaks", "10s"): (
        _Rule("leak-alarm", "Leak alarm", "leakAlarmRule", "critical", "leak"),
        _Rule("rupture", "Rupture", "ruptureRule", "critical", "leak"),
        _Rule("leak-worse", "Leak worse", "worseRule", "critical", "leak"),
        _Rule("escalation", "Alarm escalated", "escalationRule", "critical", "control", call="escalation"),
    ),
    ("Watch", "30s"): (
        _Rule("leak-warning", "Leak warning", "leakWarningRule", "warning", "leak"),
        _Rule("liquid-missing", "Liquid still missing", "missingRule", "critical", "control", settles=True),
        _Rule("instrument-failed", "Instrument failed", "instrumentRule", "warning", "health", settles=True),
        _Rule("cannot-judge", "Cannot judge", "cannotJudgeRule", "error", "health", settles=True),
        _Rule("no-data", "No data", "noDataRule", "error", "health", settles=True),
        _Rule("analyzer-silent", "Analyzer silent", "silenceRule", "error", "health", settles=True),
        _Rule("reminder", "Alarm not acknowledged", "reminderRule", "critical", "control", call="repeat"),
    ),
}


def rules_file(site: Site) -> Json:
    query = Queries(site, picked=False)
    groups = {group: [_alarm_rule(site, query, rule) for rule in rules] for group, rules in _GROUPS.items()}
    groups["Watchdog", "30s"] = [_watchdog(query), _trial(query)]
    return {
        "groups": [
            {"orgId": ORG_ID, "name": name, "folder": FOLDER, "interval": interval, "rules": rules}
            for (name, interval), rules in groups.items()
        ]
    }


def _alarm_rule(site: Site, query: Queries, rule: _Rule) -> Json:
    """A failed query keeps each alarm as it was: it must neither clear a leak nor raise one. The watchdog speaks up."""

    def words(label: str, otherwise: str) -> str:
        """The two queries run a moment apart, so a new alarm may have no words yet."""
        return f'{{{{ with (index .Values "Words").Labels.{label} }}}}{{{{ . }}}}{{{{ else }}}}{otherwise}{{{{ end }}}}'

    # `.Labels` and `.Values` are `$labels` and `$values`, which older Grafanas would take for environment variables.
    line, alarm = "{{ .Labels.line | urlquery }}", "{{ .Labels.alarm | urlquery }}"
    leak = f"&var-leak={alarm}" if rule.dashboard == "leak" else ""
    return {
        "uid": f"linewalker-{rule.name}",
        "title": rule.title,
        "condition": "Firing",
        "for": "0s",
        "keepFiringFor": _SETTLE if rule.settles else "0s",
        "noDataState": "KeepLast",
        "execErrState": "KeepLast",
        "missing_series_evals_to_resolve": _KEPT_WHEN_MISSING,
        "labels": {"source": "linewalker", "severity": rule.severity, "call": rule.call},
        "annotations": {
            "summary": words("summary", f"{rule.title} on {{{{ .Labels.line }}}}"),
            "description": words("description", "See the console."),
            "console": site.console_link(line, alarm),
            "dashboard": f"{{{{ externalURL }}}}d/linewalker-{rule.dashboard}?var-line={line}{leak}",
        },
        "data": [
            *_condition(query(f"{rule.query} |> asInstances()")),
            _flux("Messages", query(f"{rule.query} |> asMessages()")),
            _last("Words", of="Messages"),
        ],
    }


def _watchdog(query: Queries) -> Json:
    return {
        "uid": "linewalker-watchdog",
        "title": "Historian unreadable",
        "condition": "Firing",
        "for": "1m",
        "noDataState": "Alerting",
        "execErrState": "Alerting",
        "labels": {"source": "linewalker", "severity": "critical", "call": "repeat"},
        "annotations": {
            "summary": "Grafana cannot read the historian",
            "description": "While this lasts, no leak on any line is shown or sent by Grafana.",
            "ended": "Grafana can read the historian again",
        },
        "data": _condition(query("watchdogSeries")),
    }


def _trial(query: Queries) -> Json:
    """Takes the way of an alarm, from the historian through the policy, to every channel."""
    return {
        "uid": "linewalker-trial",
        "title": "Test message",
        "condition": "Firing",
        "for": "0s",
        "noDataState": "KeepLast",
        "execErrState": "KeepLast",
        "labels": {"source": "linewalker", "severity": "info", "call": "test"},
        "annotations": {
            "summary": "Linewalker test message",
            "description": "This tests the way from the historian through Grafana. There is no alarm.",
            "ended": "The Linewalker test is over",
        },
        "data": _condition(query("trialSeries")),
    }


def _condition(flux: str) -> list[Json]:
    above_zero = {
        "type": "threshold",
        "expression": "Last",
        "conditions": [{"evaluator": {"type": "gt", "params": [0]}}],
    }
    return [_flux("Series", flux), _last("Last", of="Series"), _expression("Firing", above_zero)]


def _flux(name: str, flux: str) -> Json:
    return {
        "refId": name,
        "datasourceUid": DATA_SOURCE["uid"],
        "relativeTimeRange": {"from": 600, "to": 0},  # required, though the queries choose their own spans
        "model": {"refId": name, "datasource": DATA_SOURCE, "query": flux},
    }


def _last(name: str, of: str) -> Json:
    return _expression(name, {"type": "reduce", "expression": of, "reducer": "last"})


def _expression(name: str, model: Json) -> Json:
    source = {"type": "__expr__", "uid": "__expr__"}
    return {"refId": name, "datasourceUid": "__expr__", "model": {"refId": name, "datasource": source} | model}
