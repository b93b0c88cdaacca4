# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
contactPoints:
- orgId: 1
  name: Linewalker nobody
  receivers:
  - uid: lw-nobody
    type: webhook
    settings:
      url: grafana://noop
