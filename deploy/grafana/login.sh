#!/bin/sh
# Gives Grafana a login that only reads. It is of InfluxDB's version 1 kind, as a token's value cannot be chosen.
set -eu
if influx v1 auth list --hide-headers | grep -qw grafana; then
    influx v1 auth set-password --username grafana --password "$INFLUXDB_READER_PASSWORD"
else
    bucket=$(influx bucket list --name heliowatch --hide-headers | cut -f 1)
    influx v1 auth create --username grafana --password "$INFLUXDB_READER_PASSWORD" --read-bucket "$bucket"
fi
