#!/usr/bin/env bash
# Builds the .deb and the wheel into build/dist. With `deb` or `wheel`, builds only that.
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

build_wheel() {
  install_python_packages deploy
  rm -f "$dist"/svgdb-*.whl
  "$root/.venv/deploy/bin/pip" wheel --quiet --disable-pip-version-check --no-deps \
    --wheel-dir "$dist" "$root/client/python" >&2
  ls "$dist"/svgdb-*.whl
}

case $* in
  '')
    build_deb
    build_wheel
    ;;
  deb) build_deb ;;
  wheel) build_wheel ;;
  *)
    echo "usage: ./run package [deb | wheel]" >&2
    exit 2
    ;;
esac
