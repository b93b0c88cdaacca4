# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
templates:
- orgId: 1
  name: linewalker-plain
  template: |
    {{ define "linewalker.plain.summary" -}}
    {{ if and (eq .Status "resolved") .Annotations.ended }}{{ .Annotations.ended }}
    {{- else }}{{ if and (eq .Status "firing") (eq .Labels.call "escalation") }}ESCALATED: {{ end }}
    {{- .Annotations.summary }}{{ end }}
    {{- end }}

    {{ define "linewalker.plain.title" -}}
    {{ with .Alerts.Firing }}{{ template "linewalker.plain.summary" (index . 0) }}
    {{- else }}{{ template "linewalker.plain.summary" (index .Alerts 0) }}{{ end }}
    {{- if gt (len .Alerts) 1 }} ({{ len .Alerts }} alarms){{ end }}
    {{- end }}

    {{ define "linewalker.plain.message" -}}
    {{ range .Alerts -}}
    {{ template "linewalker.plain.summary" . }}
    {{ if or (eq .Status "firing") (not .Annotations.ended) }}{{ .Annotations.description }}
    {{ end -}}
    {{ with .Annotations.grafana_state_reason }}Grafana's own reason for this state: {{ . }}
    {{ end -}}
    {{ with .Annotations.console }}Console: {{ . }}
    {{ end -}}
    {{ with .Annotations.dashboard }}Dashboard: {{ . }}
    {{ end }}
    {{ end -}}
    {{ end }}
- orgId: 1
  name: linewalker-slack
  template: |
    {{ define "linewalker.slack.summary" -}}
    {{ if and (eq .Status "resolved") .Annotations.ended }}{{ .Annotations.ended }}
    {{- else }}{{ if and (eq .Status "firing") (eq .Labels.call "escalation") }}ESCALATED: {{ end }}
    {{- .Annotations.summary | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" }}{{ end }}
    {{- end }}

    {{ define "linewalker.slack.title" -}}
    {{ with .Alerts.Firing }}{{ template "linewalker.slack.summary" (index . 0) }}
    {{- else }}{{ template "linewalker.slack.summary" (index .Alerts 0) }}{{ end }}
    {{- if gt (len .Alerts) 1 }} ({{ len .Alerts }} alarms){{ end }}
    {{- end }}

    {{ define "linewalker.slack.message" -}}
    {{ range .Alerts -}}
    {{ template "linewalker.slack.summary" . }}
    {{ if or (eq .Status "firing") (not .Annotations.ended) }}{{ .Annotations.description | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" }}
    {{ end -}}
    {{ with .Annotations.grafana_state_reason }}Grafana's own reason for this state: {{ . }}
    {{ end -}}
    {{ with .Annotations.console }}Console: {{ . }}
    {{ end -}}
    {{ with .Annotations.dashboard }}Dashboard: {{ . }}
    {{ end }}
    {{ end -}}
    {{ end }}
- orgId: 1
  name: linewalker-teams
  template: |
    {{ define "linewalker.teams.summary" -}}
    {{ if and (eq .Status "resolved") .Annotations.ended }}{{ .Annotations.ended }}
    {{- else }}{{ if and (eq .Status "firing") (eq .Labels.call "escalation") }}ESCALATED: {{ end }}
    {{- .Annotations.summary | reReplaceAll "[]][(]" "] (" }}{{ end }}
    {{- end }}

    {{ define "linewalker.teams.title" -}}
    {{ with .Alerts.Firing }}{{ template "linewalker.teams.summary" (index . 0) }}
    {{- else }}{{ template "linewalker.teams.summary" (index .Alerts 0) }}{{ end }}
    {{- if gt (len .Alerts) 1 }} ({{ len .Alerts }} alarms){{ end }}
    {{- end }}

    {{ define "linewalker.teams.message" -}}
    {{ range .Alerts -}}
    {{ template "linewalker.teams.summary" . }}

    {{ if or (eq .Status "firing") (not .Annotations.ended) }}{{ .Annotations.description | reReplaceAll "[]][(]" "] (" }}

    {{ end -}}
    {{ with .Annotations.grafana_state_reason }}Grafana's own reason for this state: {{ . }}

    {{ end -}}
    {{ with .Annotations.console }}Console: {{ . }}

    {{ end -}}
    {{ with .Annotations.dashboard }}Dashboard: {{ . }}

    {{ end }}
    {{ end -}}
    {{ end }}
