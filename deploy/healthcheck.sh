#!/bin/bash
# The image's health check: succeeds if the server that the SVGDB_* variables describe is ready.
# It asks the metrics port, which needs no key and no certificate.
set -u
api=${SVGDB_LISTEN:-127.0.0.1:50051}
metrics=${SVGDB_METRICS_LISTEN:-127.0.0.1:9464}

# Opens descriptor 3 to HOST:PORT. On Linux a wildcard address means this machine.
connect() {
  local host=${1%:*}
  { exec 3<>"/dev/tcp/${host//[][]/}/${1##*:}"; } 2>/dev/null
}

# Ends the script, unless nothing listens for scrapes.
ask_metrics() {
  connect "$metrics" || return
  printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3
  grep -x 'svgdb_ready 1' <&3
  exit
}

ask_metrics
if ! connect "$api"; then
  echo "nothing listens on $api"
  exit 1
fi
exec 3>&-
# A starting server opens the metrics port just after the API port.
sleep 0.5
ask_metrics

# Metrics are off. A call would need credentials that only clients hold, so an open port must do.
[[ -n ${SVGDB_TLS_CERT:-}${SVGDB_API_KEYS_FILE:-} ]] && exit 0
export SVGDB_API_KEY=${SVGDB_API_KEY:-${SVGDB_READ_ONLY_API_KEY:-}}
svgdb --server "$api" --timeout 4 version || exit 1
