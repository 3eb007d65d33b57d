#!/bin/sh
# Prints the two secrets with new random values. Pipe it to `kubectl create -f -`, which never overwrites them.
set -eu

secret() {
    printf '%s\n' --- 'apiVersion: v1' 'kind: Secret' "metadata: {name: $1, namespace: heliowatch}" stringData:
    shift
    for name; do
        value=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
        printf '  %s: "%s"\n' "$name" "${value:?}"
    done
}

# Each service gets all of the first as variables.
secret heliowatch HELIOWATCH_OPERATOR_TOKEN HELIOWATCH_STORE_SECRET BROKER_PASSWORD SESSION_SECRET
secret servers CLUSTER_PASSWORD INFLUXDB_PASSWORD
