# Start it with `make up`, which first writes random secrets to .env. See docs/deployment.md.
name: linewalker

x-lasting: &lasting
  restart: unless-stopped
  logging: { driver: local }  # rotates, unlike the default

x-site: &site
  type: bind
  source: ${LINEWALKER_SITE:?run make up}
  target: /site
  read_only: true

x-site-secrets: &site-secrets
  path: ${LINEWALKER_SITE:?run make up}/secrets.env
  required: false

x-linewalker: &linewalker
  <<: *lasting
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  env_file: [*site-secrets]
  environment:
    INFLUX_TOKEN: ${INFLUX_TOKEN:?run make up}
  volumes: [*site, "state:/site/state"]
  depends_on:
    influxdb: { condition: service_healthy }

x-probe: &probe
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 5m  # the analyzer's first start compiles its numerical code

services:
  influxdb:
    <<: *lasting
    image: influxdb:2.9.1
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_PASSWORD:?run make up}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run make up}
      DOCKER_INFLUXDB_INIT_ORG: linewalker
      DOCKER_INFLUXDB_INIT_BUCKET: linewalker
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["${LINEWALKER_BIND:-127.0.0.1}:8086:8086"]
    volumes: ["influxdb-data:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    healthcheck:
      <<: *probe
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]

  collector:
    <<: *linewalker
    command: [collect, --health, "8472"]
    depends_on: {}  # it spools until InfluxDB is there
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8472/health')"]

  analyzer:
    <<: *linewalker
    command: [analyze, --health, "8473"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8473/health')"]

  alerting:
    <<: *linewalker
    command: [alert, --health, "8474"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8474/health')"]

  console:
    <<: *linewalker
    command: [console, --health, "8475"]
    ports: ["${LINEWALKER_BIND:-127.0.0.1}:8470:8470"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8475/health')"]

  provision:
    <<: *linewalker
    command: [provision, --out, /provisioning]
    restart: "no"
    volumes: [*site, "provisioning:/provisioning"]
    depends_on: {}

  grafana:
    <<: *lasting
    image: grafana/grafana:13.2.3
    env_file:
      - { path: grafana.env, required: false }  # its mail server, from [alerting.smtp]
      - *site-secrets
    environment:
      INFLUX_TOKEN: ${GRAFANA_INFLUX_TOKEN:-${INFLUX_TOKEN:?run make up}}
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make up}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run make up}
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"  # an update that fails leaves no InfluxDB data source
      GF_SERVER_ROOT_URL: ${GRAFANA_URL:-http://127.0.0.1:3000}  # for the links in its messages
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/linewalker/lines.json
      GF_SMTP_ENABLED: "true"
      # An alert expires 2 min after its last evaluation. While InfluxDB hangs, more tries than one would outlast that.
      GF_UNIFIED_ALERTING_MAX_ATTEMPTS: "1"
      GF_UNIFIED_ALERTING_EVALUATION_TIMEOUT: 30s
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["${LINEWALKER_BIND:-127.0.0.1}:3000:3000"]
    volumes: [*site, "grafana-data:/var/lib/grafana", "provisioning:/etc/grafana/provisioning:ro"]
    depends_on:
      influxdb: { condition: service_healthy }
      provision: { condition: service_completed_successfully }
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

  simulator:
    <<: *linewalker
    profiles: [demo]
    command: [simulate, /examples/demo/leak.toml, --serve, --port, "4840"]
    network_mode: service:collector  # it listens on loopback only
    depends_on:
      collector: { condition: service_started, restart: true }
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 4840)).close()"]

volumes:
  influxdb-data:
  influxdb-config:
  grafana-data:
  provisioning:
  state:
