#!/usr/bin/env bash
# Tests ./run, the image, the compose files and the packages in containers, pulling no image.
# Arguments go to pytest.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"
# shellcheck source=scripts/containers.sh
source "$root/scripts/containers.sh"

prepare_containers
install_packages git openssl
install_python_packages deploy
"$root/run" build
cd "$root"
exec .venv/deploy/bin/pytest -v --tb=short -p no:cacheprovider tests/deploy/containers "$@"
