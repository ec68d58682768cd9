# What ./run installs, and how. Sourced, with $root set to the top of the tree.
# shellcheck shell=bash disable=SC2034,SC2154

build_packages=(
  ccache cmake g++ mold ninja-build pkg-config
  grpc-proto libgrpc++-dev libprotobuf-dev protobuf-compiler protobuf-compiler-grpc
  libabsl-dev libboost1.81-dev libcli11-dev libeigen3-dev libicu-dev libnats-dev libroaring-dev
  librocksdb-dev libsimdjson-dev libspdlog-dev libssl-dev libstemmer-dev libutfcpp-dev
  libxxhash-dev nlohmann-json3-dev prometheus-cpp-dev zlib1g-dev
)
test_packages=(libgmock-dev libgtest-dev librapidcheck-dev libsimde-dev)
clang_packages=(clang-16 libclang-rt-16-dev)
neon_packages=(g++-aarch64-linux-gnu qemu-user)
browser_packages=(chromium chromium-driver fonts-dejavu-core fonts-inter)
pgvector_packages=(pgvector=0.8.1 postgresql=18) # From conda-forge.
# The texts and the pictures that the benchmark makes vectors of.
bench_packages=(
  fortunes git-doc linux-doc-6.1 perl-doc python3.11-doc
  wordnet-base lomiri-wallpapers-16.04 lomiri-wallpapers-20.04 mate-backgrounds
  plasma-workspace-wallpapers ukui-wallpapers
)

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian; assuming that the equivalents of these are installed: $*" >&2
    return
  fi
  local package missing=() sudo=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${sudo[@]}" apt-get update -qq >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# unpack_package NAME: unpacks one of Debian's servers into .venv/NAME, unless that is done already.
# Installing the package would also start the server, on every interface.
unpack_package() (
  local prefix=$root/.venv/$1 sudo=()
  [[ ! -d $prefix/usr ]] && command -v apt-get >/dev/null || return 0
  ((EUID == 0)) || sudo=(sudo)
  mkdir -p "$prefix"
  cd "$prefix" || exit
  apt-get download -qq "$1" || { "${sudo[@]}" apt-get update -qq && apt-get download -qq "$1"; }
  dpkg-deb --extract "$1"_*.deb .
  rm "$1"_*.deb
) >&2

# Installs scripts/NAME-requirements.txt into .venv/NAME, unless that is done already.
install_python_packages() {
  local requirements=$root/scripts/$1-requirements.txt venv=$root/.venv/$1
  cmp -s "$requirements" "$venv/installed.txt" && return
  install_packages python3-venv python3-dev
  python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$requirements" >&2
  cp "$requirements" "$venv/installed.txt"
}

# install_conda_packages NAME PACKAGE...: installs programs from conda-forge into .venv/NAME/bin,
# unless that is done already. Without micromamba it says so, and leaves them out.
install_conda_packages() {
  local prefix=$root/.venv/$1 packages=${*:2}
  [[ $(cat "$prefix/installed.txt" 2>/dev/null) != "$packages" ]] || return 0
  if ! command -v micromamba >/dev/null; then
    echo "There is no micromamba to install $packages. What needs them is skipped." >&2
    return
  fi
  rm -rf "$prefix"
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    "${@:2}" >&2
  echo "$packages" >"$prefix/installed.txt"
}

# install_client NAME: installs this tree's Python package into .venv/NAME, together with
# scripts/NAME-requirements.txt.
install_client() {
  install_packages protobuf-compiler
  install_python_packages "$1"
  "$root/.venv/$1/bin/pip" install --quiet --disable-pip-version-check --no-deps \
    --force-reinstall "$root/client/python" >&2
}
