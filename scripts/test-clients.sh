#!/usr/bin/env bash
# Tests the Python package, as installed, and through it the server, crashes and clusters, with
# the programs in $SVGDB_BIN (default: build/bin). Arguments go to pytest.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"

SVGDB_BIN=$(realpath -m "${SVGDB_BIN:-$root/build/bin}")
export SVGDB_BIN
if [[ ! -x $SVGDB_BIN/svgdb-server ]]; then
  echo "There is no svgdb-server in $SVGDB_BIN; run ./run build first." >&2
  exit 1
fi

# Left to itself, apt gives Go's gRPC protobuf 1.3, which panics on protoc-gen-go's messages.
install_packages git openssl protobuf-compiler protobuf-compiler-grpc ruby ruby-grpc golang-go \
  golang-github-golang-protobuf-1-5-dev golang-google-grpc-dev protoc-gen-go protoc-gen-go-grpc
install_packages "${browser_packages[@]}" curl nodejs
install_client clients
unpack_package nginx
install_conda_packages pgvector "${pgvector_packages[@]}"
install_conda_packages grpcurl grpcurl=1.9.3
PATH=$root/.venv/clients/bin:$root/.venv/grpcurl/bin:$root/.venv/nginx/usr/sbin:$PATH
cd "$root"
exec pytest -c tests/python/pytest.ini --rootdir . \
  -o "testpaths=tests/python tests/examples tests/web tests/operations tests/crash tests/cluster" \
  "$@"
