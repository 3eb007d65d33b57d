#!/bin/sh
# reloading.sh FILE COMMAND...: becomes the broker, and has it read its logins again whenever FILE changes.
set -eu
file=$1
shift
seen=$(cksum <"$file")
while sleep 2 && kill -0 $$ 2>/dev/null; do
    now=$(cksum <"$file") || continue
    [ "$now" = "$seen" ] || kill -HUP $$
    seen=$now
done &
exec "$@"
