#!/bin/sh
# Writes .env beside itself, with new random passwords.
set -eu
cd "$(dirname "$0")"
random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }
if [ -e .env ]; then
    if ! grep -q '^INFLUXDB_READER_PASSWORD=' .env; then
        printf '\nINFLUXDB_READER_PASSWORD=%s\n' "$(random)" >>.env
        echo "Added INFLUXDB_READER_PASSWORD to $PWD/.env."
        exit 0
    fi
    echo "$PWD/.env exists and is left alone: InfluxDB and Grafana keep the passwords of their first start." >&2
    exit 1
fi
umask 077
{
    for name in OPERATOR_TOKEN BROKER_PASSWORD SESSION_SECRET INFLUXDB_PASSWORD INFLUXDB_TOKEN \
        INFLUXDB_READER_PASSWORD GRAFANA_PASSWORD; do
        echo "$name=$(random)"
    done
    echo "# The plant file, in config/."
    echo "PLANT=demo-plant.yaml"
    echo "# Where the ports are published. 0.0.0.0 opens them to other machines, without TLS."
    echo "PUBLISH_ON=127.0.0.1"
} >.env
echo "Wrote $PWD/.env, which holds the passwords."
