#!/usr/bin/env bash
# Builds the latest release's svgdb-server from the git history into build/release-COMMIT, unless
# that is done already. tests/cluster/test_upgrade.py starts from that program, and is skipped if
# the history lacks the release, as a shallow clone does.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/install.sh
source "$root/scripts/install.sh"

release=da198e1
folder=$root/build/release-$release

if [[ ! -x $folder/svgdb-server ]]; then
  if ! git -C "$root" cat-file -e "$release^{commit}" 2>/dev/null; then
    echo "The git history lacks the release $release, so no upgrade from it is tested." >&2
    exit 0
  fi
  echo "Building svgdb-server of the release $release" >&2
  install_packages "${build_packages[@]}"
  mkdir -p "$folder/source"
  git -C "$root" archive "$release" | tar -x -C "$folder/source"
  cmake -S "$folder/source" -B "$folder/build" -G Ninja --log-level=WARNING >&2
  cmake --build "$folder/build" --parallel "$(nproc)" --target svgdb-server >&2
  mv "$folder/build/bin/svgdb-server" "$folder"
  rm -rf "$folder/source" "$folder/build"
fi
