"""Who hears of an alert, how often and in what words: contact points, the policy and the message templates."""

import math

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
{{ template "linewalker.NAME.summary" . }}
{{ if or (eq .Status "firing") (not .Annotations.ended) }}{{ .Annotations.description ESCAPE}}
{{ end -}}
{{ with .Annotations.grafana_state_reason }}Grafana's own reason for this state: {{ . }}
{{ end -}}
{{ with .Annotations.console }}Console: {{ . }}
{{ end -}}
{{ with .Annotations.dashboard }}Dashboard: {{ . }}
{{ end }}
{{ end -}}
{{ end }}
"""
# Slack reads <...> as a link or a mention.
_ESCAPES = {"plain": "", "slack": '| reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" '}


def templates_file() -> Json:
    texts = {name: _TEMPLATES.replace("NAME", name).replace("ESCAPE", escape) for name, escape in _ESCAPES.items()}
    return {"templates": [{"orgId": ORG_ID, "name": f"linewalker-{name}", "template": texts[name]} for name in texts]}


def contact_points_file(site: Site) -> Json:
    """A contact point for each channel, so that one which leaves the settings, and so the policy, hears no more."""
    receivers = {_NOBODY: {"uid": "lw-nobody", "type": "webhook", "settings": {"url": "grafana://noop"}}}
    for channel in site.channels:
        uid = f"lw-{channel.kind}-{channel.name}"
        receivers[_contact(channel)] = {"uid": uid, "type": channel.kind, "settings": _settings(channel)}
    return {"contactPoints": [{"orgId": ORG_ID, "name": name, "receivers": [each]} for name, each in receivers.items()]}


def policy_file(site: Site) -> Json:
    root = {
        "orgId": ORG_ID,
        "receiver": _NOBODY,
        "group_by": ["grafana_folder", "alertname", "line"],
        "group_wait": "0s",  # Grafana's defaults would hold a leak back for 30 s, and a second one for 5 min
        "group_interval": "10s",
        "repeat_interval": _REMINDER_WHILE_OPEN,
        "routes": [_route(channel, site.delays.repeat_every) for channel in site.channels],
    }
    return {"policies": [root]}


def secrets_of(channel: Channel) -> list[Secret]:
    return [secret for secret in (channel.url, channel.token, channel.key) if secret]


def _contact(channel: Channel) -> str:
    return f"Linewalker {channel.name} ({channel.kind})"


def _route(channel: Channel, repeat_every: float) -> Json:
    matchers = [["source", "=", "linewalker"], ["call", "=" if channel.escalation else "!=", "escalation"]]
    if channel.lines:
        matchers.append(["line", "=~", "|".join([*channel.lines, ""])])  # the watchdog's alert has no line
    repeating = {"object_matchers": [["call", "!=", "first"]], "repeat_interval": f"{math.ceil(repeat_every)}s"}
    return {"receiver": _contact(channel), "object_matchers": matchers, "continue": True, "routes": [repeating]}


def _settings(channel: Channel) -> Json:
    style = "slack" if channel.kind == "slack" else "plain"
    title, message = (f'{{{{ template "linewalker.{style}.{part}" . }}}}' for part in ("title", "message"))
    url, token, key = (secret and reference(secret) for secret in (channel.url, channel.token, channel.key))
    match channel.kind:
        case "webhook":
            bearer = {"authorization_scheme": "Bearer", "authorization_credentials": token} if token else {}
            return {"url": url, "httpMethod": "POST", "title": title, "message": message} | bearer
        case "email":
            addresses = verbatim(";".join(channel.to))
            return {"addresses": addresses, "singleEmail": True, "subject": title, "message": message}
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
