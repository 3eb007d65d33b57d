#!/bin/sh
# Writes .env beside itself, with new random passwords.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists and is left alone: InfluxDB and Grafana keep the passwords of their first start." >&2
    exit 1
fi
umask 077
{
    for name in OPERATOR_TOKEN BROKER_PASSWORD INFLUXDB_PASSWORD INFLUXDB_TOKEN GRAFANA_PASSWORD; do
        echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo "# The plant file, in config/."
    echo "PLANT=demo-plant.yaml"
    echo "# Where the ports are published. 0.0.0.0 opens them to other machines, without TLS."
    echo "PUBLISH_ON=127.0.0.1"
} >.env
echo "Wrote $PWD/.env, which holds the passwords."
