#!/usr/bin/env bash
# Makes the certificates that docker-compose.secured.yml needs, valid for two years. Run it as root.
# Usage: make-certificates.sh DIRECTORY [NAME...], with the DNS names by which clients reach the nodes.
set -euo pipefail
cd "${1:?usage: make-certificates.sh DIRECTORY [NAME...]}"
shift
for file in ca.pem server.{pem,key} nats.{pem,key}; do
  if [[ -e $file ]]; then
    echo "$PWD/$file exists; move it away, or name another directory" >&2
    exit 1
  fi
done

# The containers see the whole directory, so the CA's key stays out of it and is not kept.
ca_key=$(mktemp)
trap 'rm "$ca_key"' EXIT
request=(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 730)
"${request[@]}" -subj "/CN=svgdb cluster CA" -keyout "$ca_key" -out ca.pem \
  -addext keyUsage=critical,keyCertSign

# issue FILE NAME...: nodes and NATS servers each act as both server and client.
issue() {
  "${request[@]}" -subj "/CN=$1" -CA ca.pem -CAkey "$ca_key" -keyout "$1.key" -out "$1.pem" \
    -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth,clientAuth \
    -addext "subjectAltName=$(printf 'DNS:%s,' "${@:2}")DNS:localhost,IP:127.0.0.1"
}
issue server svgdb-{1,2,3} "$@"
issue nats nats-{1,2,3}
chmod 644 ca.pem server.pem nats.pem
chown 10001 server.key
