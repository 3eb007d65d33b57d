#!/bin/sh
# Installs the programs that the tests start. It leaves no system daemon running or enabled.
# Where it cannot install them it says so and succeeds: the tests that need them then skip.
set -eu
PATH="$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"

missing=""
for pair in influxd:influxdb mosquitto:mosquitto mosquitto_pub:mosquitto-clients chromium:chromium \
    g++:g++ openssl:openssl curl:curl ps:procps prometheus-alertmanager:prometheus-alertmanager; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
[ -n "$missing" ] || exit 0

give_up() {
    echo "Not installed:$missing (by their Debian names; InfluxDB is 1.x)." >&2
    echo "$1 The tests that need them will be skipped." >&2
    exit 0
}

command -v apt-get >/dev/null || give_up "There is no apt here: install them with your package manager."
as_root=""
if [ "$(id -u)" -ne 0 ]; then
    echo "The tests need$missing. Installing them needs root."
    sudo true || give_up "Run 'make servers' as root."
    as_root=sudo
fi
$as_root apt-get update -qq || echo "The package lists could not all be updated; trying those at hand." >&2

# Debian starts a daemon as it installs it, unless this file says no. One that is there is the owner's.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
    trap '$as_root rm -f "$policy"' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' | $as_root tee "$policy" >/dev/null
    $as_root chmod +x "$policy"
fi

failed=""
for package in $missing; do
    echo "Installing $package"
    if ! $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "$package" >/dev/null; then
        failed="$failed $package"
    elif [ -d /run/systemd/system ]; then
        case $package in
        influxdb | mosquitto | prometheus-alertmanager) $as_root systemctl disable --now --quiet "$package" ;;
        esac
    fi
done
missing="$failed"
[ -z "$missing" ] || give_up "apt could not install them."
