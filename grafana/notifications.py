"""Who hears of an alert, how often and in what words: contact points, the policy and the message templates."""

import hashlib
import math
from dataclasses import replace

from grafana.expansion import reference, verbatim
from grafana.site import ORG_ID, Channel, Json, Site
from pipeline.pagerduty import ENDPOINTS
from pipeline.toml_file import Secret

_NOBODY = "Linewalker nobody"
_REMINDER_WHILE_OPEN = "4h"

# A summary says how its alarm stands ("shelved by ...", "closed by ..."), so that no message says a bare "resolved".
_TEMPLATES = """\
{{ define "linewalker.NAME.summary" -}}
{{ if and (eq .Status "resolved") .Annotations.ended }}{{ .Annotations.ended }}
{{- else }}{{ if and (eq .Status "firing") (eq .Labels.call "escalation") }}ESCALATED: {{ end }}
{{- .Annotations.summary ESCAPE}}{{ end }}
{{- end }}

{{ define "linewalker.NAME.title" -}}
{{ with .Alerts.Firing }}{{ template "linewalker.NAME.summary" (index . 0) }}
{{- else }}{{ template "linewalker.NAME.summary" (index .Alerts 0) }}{{ end }}
{{- if gt (len .Alerts) 1 }} ({{ len .Alerts }} alarms){{ end }}
{{- end }}

{{ define "linewalker.NAME.message" -}}
{{ range .Alerts -}}
{{ template "linewalker.NAME.summary" . }}BREAK
{{ if or (eq .Status "firing") (not .Annotations.ended) }}{{ .Annotations.description ESCAPE}}BREAK
{{ end -}}
{{ with .Annotations.grafana_state_reason }}Grafana's own reason for this state: {{ . }}BREAK
{{ end -}}
{{ with .Annotations.console }}Console: {{ . }}BREAK
{{ end -}}
{{ with .Annotations.dashboard }}Dashboard: {{ . }}BREAK
{{ end }}
{{ end -}}
{{ end }}
"""
# Slack reads <...> as a link or a mention. Teams reads [...](...) as a link, and breaks a line only at a blank one.
_ESCAPES = {
    "plain": "",
    "slack": '| reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" ',
    "teams": '| reReplaceAll "[]][(]" "] (" ',
}


def templates_file() -> Json:
    texts = {
        name: _TEMPLATES.replace("NAME", name).replace("ESCAPE", escape).replace("BREAK", "\n" * (name == "teams"))
        for name, escape in _ESCAPES.items()
    }
    return {"templates": [{"orgId": ORG_ID, "name": f"linewalker-{name}", "template": texts[name]} for name in texts]}


def contact_points_file(site: Site) -> Json:
    """A contact point for each channel, so that one which leaves the settings, and so the policy, hears no more."""
    receivers = {_NOBODY: {"uid": "lw-nobody", "type": "webhook", "settings": {"url": "grafana://noop"}}}
    for channel in site.channels:
        uid = f"lw-{channel.kind}-{channel.name}"
        receivers[_contact(channel)] = {"uid": uid, "type": channel.kind, "settings": _settings(channel)}
        for name, part in _recipients(channel).items():
            uid = f"lw-to-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
            receivers.setdefault(name, {"uid": uid, "type": channel.kind, "settings": _settings(part)})
    return {"contactPoints": [{"orgId": ORG_ID, "name": name, "receivers": [each]} for name, each in receivers.items()]}


def policy_file(site: Site) -> Json:
    root = {
        "orgId": ORG_ID,
        "receiver": _NOBODY,
        # PagerDuty makes one alert of a group, so a second leak in the first one's group would page nobody.
        "group_by": ["grafana_folder", "alertname", "line", "alarm"],
        "group_wait": "0s",  # Grafana's defaults would hold a leak back for 30 s, and a second one for 5 min
        "group_interval": "10s",
        "repeat_interval": _REMINDER_WHILE_OPEN,
        "routes": [
            _route(name, channel, site.delays.repeat_every)
            for channel in site.channels
            for name in _recipients(channel)
        ],
    }
    return {"policies": [root]}


def secrets_of(channel: Channel) -> list[Secret]:
    return [secret for secret in (channel.url, channel.token, channel.key) if secret]


def _contact(channel: Channel) -> str:
    return f"Linewalker {channel.name} ({channel.kind})"


def _recipients(channel: Channel) -> dict[str, Channel]:
    """By contact point. Each address has its own, as Grafana sends again to all of one whose delivery partly failed."""
    if len(channel.to) < 2:
        return {_contact(channel): channel}
    return {
        f"Linewalker {channel.name} (email {number})": replace(channel, to=(to,))
        for number, to in enumerate(dict.fromkeys(channel.to), 1)
    }


def _route(contact: str, channel: Channel, repeat_every: float) -> Json:
    calls = ["call", "=~", "escalation|test"] if channel.escalation else ["call", "!=", "escalation"]
    matchers = [["source", "=", "linewalker"], calls]
    if channel.lines:
        matchers.append(["line", "=~", "|".join([*channel.lines, ""])])  # the watchdog and the test have no line
    repeating = {"object_matchers": [["call", "!=", "first"]], "repeat_interval": f"{math.ceil(repeat_every)}s"}
    return {"receiver": contact, "object_matchers": matchers, "continue": True, "routes": [repeating]}


def _settings(channel: Channel) -> Json:
    style = channel.kind if channel.kind in _ESCAPES else "plain"
    title, message = (f'{{{{ template "linewalker.{style}.{part}" . }}}}' for part in ("title", "message"))
    url, token, key = (secret and reference(secret) for secret in (channel.url, channel.token, channel.key))
    match channel.kind:
        case "webhook":
            bearer = {"authorization_scheme": "Bearer", "authorization_credentials": token} if token else {}
            return {"url": url, "httpMethod": "POST", "title": title, "message": message} | bearer
        case "email":
            addresses = verbatim(";".join(channel.to))
            return {"addresses": addresses, "singleEmail": False, "subject": title, "message": message}
        case "slack":
            return {"url": url, "title": title, "text": message}
        case "teams":
            return {"url": url, "title": title, "message": message}
        case "telegram":
            return {"bottoken": token, "chatid": verbatim(channel.chat_id), "parse_mode": "None", "message": message}
        case "pagerduty":
            severity = "{{ .CommonLabels.severity }}"
            event = {"summary": title, "severity": severity, "details": {"message": message}}
            return {"integrationKey": key, "url": ENDPOINTS[channel.region]} | event
    raise ValueError(f"Grafana has no contact point of the kind {channel.kind}")
