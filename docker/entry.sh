#!/bin/sh
# head: run the cluster's head.  worker: join it.  sweep ARGS: run a sweep, on the cluster if
# HEAD_HOST is set.  Anything else is run as it is.
set -eu

host=${NODE_HOST:-$(hostname)}
port=${HEAD_PORT:-6379}
role=${1:-sweep}
[ $# -eq 0 ] || shift

case $role in
head | worker)
    : "${RAY_AUTH_TOKEN:?set it to the same secret on every node}"
    export RAY_AUTH_MODE=token
    [ "$role" = head ] || set -- --join "${HEAD_HOST:?name the head}" "$@"
    exec python -m runner.node --host "$host" --port "$port" "$@"
    ;;
sweep)
    [ -z "${HEAD_HOST:-}" ] || set -- "ray.address=$HEAD_HOST:$port" "$@"
    exec python -m runner "$@"
    ;;
*)
    exec "$role" "$@"
    ;;
esac
