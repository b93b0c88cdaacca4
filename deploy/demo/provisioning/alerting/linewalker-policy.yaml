# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
policies:
- orgId: 1
  receiver: Linewalker nobody
  group_by:
  - grafana_folder
  - alertname
  - line
  - alarm
  group_wait: 0s
  group_interval: 10s
  repeat_interval: 4h
  routes: []
