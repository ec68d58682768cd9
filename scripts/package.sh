#!/usr/bin/env bash
# Builds the .deb and the two wheels into build/dist. With `deb` or `wheel`, builds only those.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"
dist=$root/build/dist
umask 022

build_deb() {
  install_packages dpkg-dev file
  "$root/run" build
  rm -f "$dist"/svgdb_*.deb
  cpack --config "$root/build/CPackConfig.cmake" -B "$dist" >&2
  rm -r "$dist/_CPack_Packages"
  ls "$dist"/svgdb_*.deb
}

build_wheels() {
  install_python_packages deploy
  "$root/run" build
  rm -f "$dist"/*.whl
  SVGDB_RELEASE=1 SVGDB_BIN=$root/build/bin "$root/.venv/deploy/bin/pip" wheel --quiet \
    --disable-pip-version-check --no-deps --wheel-dir "$dist" \
    "$root/client/python" "$root/deploy/wheel" >&2
  ls "$dist"/*.whl
}

case $* in
  '')
    build_deb
    build_wheels
    ;;
  deb) build_deb ;;
  wheel) build_wheels ;;
  *)
    echo "usage: ./run package [deb | wheel]" >&2
    exit 2
    ;;
esac
