# What the tests in containers need. Sourced after install.sh.
# shellcheck shell=bash

export SVGDB_TEST_BASE=svgdb-test-debian:12

# Makes an image of a minimal Debian 12 that reaches its packages as this machine does.
bootstrap() (
  local sudo=() mirror tree
  ((EUID == 0)) || sudo=(sudo)
  install_packages debootstrap
  "${sudo[@]}" apt-get update -qq
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Codename: bookworm')
  tree=$(mktemp -d)
  trap '"${sudo[@]}" rm -rf --one-file-system "$tree"' EXIT
  chmod 755 "$tree"
  "${sudo[@]}" debootstrap --variant=minbase bookworm "$tree" "${mirror%%$'\n'*}"
  apt-config dump | sed -nE '/^Acquire::(Check-|https?::Proxy)/p' |
    "${sudo[@]}" tee "$tree/etc/apt/apt.conf.d/90host" >/dev/null
  "${sudo[@]}" tar -C "$tree" --exclude='./var/cache/apt/archives/*.deb' \
    --exclude='./var/lib/apt/lists/*_*' -c . | docker import - "$SVGDB_TEST_BASE"
)

prepare_containers() {
  command -v docker >/dev/null || install_packages docker.io
  docker compose version &>/dev/null || command -v docker-compose >/dev/null ||
    install_packages docker-compose
  docker version >/dev/null
  docker image inspect "$SVGDB_TEST_BASE" &>/dev/null || bootstrap >&2
  install_packages nftables
}
