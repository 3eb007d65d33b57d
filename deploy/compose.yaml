# Run ./make-env.sh once, then `docker compose up`. docs/deployment.md#docker-compose has the rest.
name: heliowatch

x-container: &container
  restart: unless-stopped
  logging: {driver: local}

x-image: &image
  <<: *container
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *image
  # Devices' keys, and where alerts go.
  env_file: [{path: heliowatch.env, required: false}]
  environment:
    HELIOWATCH_PLANT: /etc/heliowatch/${PLANT:-demo-plant.yaml}
    HELIOWATCH_HOST: 0.0.0.0
    HELIOWATCH_HTTP_PORT: "8000"
    HELIOWATCH_OPERATOR_TOKEN: ${OPERATOR_TOKEN:?run ./make-env.sh}
    HELIOWATCH_BROKER_URL: &broker mqtt://heliowatch:${BROKER_PASSWORD:?run ./make-env.sh}@nats:1883?secret=${SESSION_SECRET:-}
    HELIOWATCH_STORE_URL: &store influxdb2://influxdb:8086/heliowatch?org=heliowatch
    HELIOWATCH_STORE_SECRET: &token ${INFLUXDB_TOKEN:?run ./make-env.sh}
  volumes:
    - ./config:/etc/heliowatch:ro
    - heliowatch:/var/lib/heliowatch
  depends_on:
    nats: {condition: service_healthy}
    influxdb: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
    interval: 10s
    timeout: 10s
    start_period: 2m

services:
  # Writes the broker's logins from the keys in the store, and again whenever `heliowatch keys` changes them.
  keys:
    <<: *service
    command: [heliowatch, keys, export, nats, /var/lib/heliowatch, --follow]
    volumes:
      - ./config:/etc/heliowatch:ro
      - keys:/var/lib/heliowatch
    depends_on:
      influxdb: {condition: service_healthy}
    healthcheck:
      test: [CMD, test, -s, /var/lib/heliowatch/users.conf]
      interval: 5s
      start_period: 2m

  nats:
    <<: *container
    image: nats:2.12.6-alpine
    entrypoint: [sh, /etc/reloading.sh, /etc/nats/keys/users.conf]
    command: [nats-server, --config, /etc/nats/nats.conf]
    ports: ["${PUBLISH_ON:-127.0.0.1}:1883:1883"]
    volumes:
      - ./nats/reloading.sh:/etc/reloading.sh:ro
      - ./nats/nats.conf:/etc/nats/nats.conf:ro
      - keys:/etc/nats/keys:ro
      - nats:/var/lib/nats
    depends_on:
      keys: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 5s
      start_period: 2m

  influxdb:
    <<: *container
    image: &influxdb influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: heliowatch
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run ./make-env.sh}
      DOCKER_INFLUXDB_INIT_ORG: heliowatch
      DOCKER_INFLUXDB_INIT_BUCKET: heliowatch
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: *token
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 5s
      start_period: 2m

  # Makes the login with which Grafana can read the bucket and do nothing else, and ends.
  grafana-login:
    image: *influxdb
    entrypoint: [sh, /etc/grafana-login.sh]
    environment:
      INFLUX_HOST: http://influxdb:8086
      INFLUX_ORG: heliowatch
      INFLUX_TOKEN: *token
      INFLUXDB_READER_PASSWORD: &reader ${INFLUXDB_READER_PASSWORD:?run ./make-env.sh}
    restart: on-failure
    volumes: [./grafana/login.sh:/etc/grafana-login.sh:ro]
    depends_on:
      influxdb: {condition: service_healthy}

  ingest:
    <<: *service
    command: [heliowatch, serve, ingest]

  analytics:
    <<: *service
    command: [heliowatch, serve, analytics]

  alerts:
    <<: *service
    command: [heliowatch, serve, alerts]

  api:
    <<: *service
    command: [heliowatch, serve, api]
    ports: ["${PUBLISH_ON:-127.0.0.1}:8000:8000"]

  grafana:
    <<: *container
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-env.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/heliowatch-fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_READER_PASSWORD: *reader
    ports: ["${PUBLISH_ON:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      grafana-login: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 2m

  simulator:
    <<: *image
    profiles: [simulator]
    command: [python, -m, heliowatch_cli.running.demo_plant]
    environment:
      HELIOWATCH_BROKER_URL: *broker
      HELIOWATCH_STORE_URL: *store
      HELIOWATCH_STORE_SECRET: *token
    volumes: [simulator:/var/lib/heliowatch]
    # The broker keeps nothing for ingest until it has subscribed once.
    depends_on:
      ingest: {condition: service_healthy}

volumes:
  heliowatch:
  keys:
  nats:
  influxdb:
  influxdb-config:
  grafana:
  simulator:
