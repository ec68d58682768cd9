#!/usr/bin/env bash
# Tests the alerts, the dashboard, the image's health check and the installed C++ client.
# Arguments go to pytest.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"
unpacked=$root/build/prometheus

# Installing the package instead would leave a Prometheus running on every interface.
unpack_prometheus() (
  mkdir -p "$unpacked"
  cd "$unpacked"
  rm -f prometheus_*.deb
  if ! apt-get download -qq prometheus; then
    local sudo=()
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    apt-get download -qq prometheus
  fi
  dpkg-deb --extract prometheus_*.deb .
  rm prometheus_*.deb
)

PATH=$unpacked/usr/bin:$PATH
hash prometheus promtool 2>/dev/null || unpack_prometheus >&2
install_packages openssl
install_python_packages deploy
"$root/run" build
cd "$root"
exec .venv/deploy/bin/pytest -q --tb=short -p no:cacheprovider tests/deploy \
  --ignore tests/deploy/containers "$@"
