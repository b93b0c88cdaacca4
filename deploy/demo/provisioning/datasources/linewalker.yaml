# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.
apiVersion: 1
datasources:
- orgId: 1
  name: Linewalker historian
  type: influxdb
  uid: linewalker-historian
  access: proxy
  url: http://influxdb:8086
  editable: false
  jsonData:
    version: Flux
    organization: linewalker
    defaultBucket: linewalker
    maxSeries: 10000
  secureJsonData:
    token: $INFLUX_TOKEN
- orgId: 1
  name: Linewalker verdicts
  type: influxdb
  uid: linewalker-verdicts
  access: proxy
  url: http://influxdb:8086
  editable: false
  jsonData:
    version: Flux
    organization: linewalker
    defaultBucket: linewalker
    maxSeries: 10000
    timeout: 8
  secureJsonData:
    token: $INFLUX_TOKEN
