# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
providers:
- orgId: 1
  name: linewalker
  type: file
  folder: Linewalker
  allowUiUpdates: false
  updateIntervalSeconds: 30
  options:
    path: /etc/grafana/provisioning/dashboards/linewalker
