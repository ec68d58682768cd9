#!/usr/bin/env bash
# Tests the alerts, the dashboard, the image's health check and the installed C++ client.
# Arguments go to pytest.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"

PATH=$root/.venv/prometheus/usr/bin:$PATH
hash prometheus promtool 2>/dev/null || unpack_package prometheus
install_packages openssl
install_python_packages deploy
"$root/run" build
cd "$root"
exec .venv/deploy/bin/pytest -q --tb=short -p no:cacheprovider tests/deploy \
  --ignore tests/deploy/containers "$@"
