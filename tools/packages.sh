# shellcheck shell=bash
# Installs Debian packages for tools/dev, which sources this file and provides `say`, `fail` and `quietly`.

have_apt() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

# For a system without dpkg: whether what a package brings is there.
seems_present() {
  case $1 in
  libc6-dev) [[ -f /usr/include/stdio.h ]] ;;
  ninja-build) command -v ninja ;;
  pkgconf) command -v pkg-config ;;
  libunwind-dev) pkg-config --exists libunwind ;;
  libjansson-dev) pkg-config --exists jansson ;;
  libdw-dev) pkg-config --exists libdw ;;
  libelf-dev) pkg-config --exists libelf ;;
  libiberty-dev) [[ -f /usr/include/libiberty/demangle.h ]] ;;
  zlib1g-dev) pkg-config --exists zlib ;;
  libcmocka-dev) pkg-config --exists cmocka ;;
  *) command -v "$1" ;;
  esac >/dev/null 2>&1
}

missing_packages() {
  local package installed=''
  if have_apt; then
    installed=$(dpkg-query --show --showformat '<${db:Status-Status} ${Package}>' "$@" 2>/dev/null || true)
  fi
  for package in "$@"; do
    if have_apt; then
      [[ $installed == *"<installed $package>"* ]] || echo "$package"
    else
      seems_present "$package" || echo "$package"
    fi
  done
}

# Runs as root. The tests start servers themselves, so installing one must not: Debian's maintainer scripts ask
# policy-rc.d, and 101 is its refusal. A policy that the administrator has written stays as it is.
apt_install() {
  local policy=/usr/sbin/policy-rc.d
  if [[ ! -e $policy ]]; then
    # shellcheck disable=SC2064 # the variable is gone by the time the trap runs
    trap "rm -f $policy" EXIT
    printf '#!/bin/sh\nexit 101\n' >"$policy"
    chmod +x "$policy"
  fi
  export DEBIAN_FRONTEND=noninteractive
  # One unreachable source need not matter; the installation will tell.
  apt-get update -qq || true
  apt-get install -qq --no-install-recommends -o DPkg::Lock::Timeout=120 "$@"
}

install_packages() {
  local missing sudo=()
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]})) || return 0
  if ! have_apt; then
    say "there is no apt here. If what follows fails, install the equivalents of Debian's: ${missing[*]}"
    return 0
  fi
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "there is no sudo here. As root, run: apt-get install ${missing[*]}"
    sudo=(sudo)
  fi
  say "installing ${missing[*]}"
  quietly "${sudo[@]}" bash -ec "$(declare -f apt_install); apt_install \"\$@\"" bash "${missing[@]}" ||
    fail "could not install them. As root, try: apt-get install ${missing[*]}"
}

# Each file has a package on each line, and comments after #.
install_listed_packages() {
  local packages
  mapfile -t packages < <(sed -E 's/#.*//; s/[[:space:]]//g; /^$/d' "$@" | sort -u)
  install_packages "${packages[@]}"
}

# jq is for the README's example.
install_product_packages() {
  install_packages gcc libc6-dev meson ninja-build pkgconf libunwind-dev libjansson-dev jq \
    libdw-dev libelf-dev libiberty-dev zlib1g-dev
  # The runtime has libFuzzer and the sanitizers.
  [[ ${CC:-} != clang ]] || install_packages clang libclang-rt-dev
}

# Downloads the kernel's package into the current folder. The arguments are apt's options.
download_kernel() {
  local package
  package=$(apt-cache "$@" depends linux-image-cloud-amd64 | sed -n 's/^ *Depends: //p')
  [[ $package ]] && apt-get "$@" download "$package"
}

# The system's lists of packages may be missing or stale, and only root can renew them.
download_kernel_by_own_lists() {
  local options=(-o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/cache")
  mkdir -p lists/partial cache/archives/partial
  apt-get "${options[@]}" update || true
  download_kernel "${options[@]}"
}

# Puts the kernel for the tests' QEMU guest at the given path. Nothing is installed.
fetch_kernel() (
  [[ ! -f $1 ]] || return 0
  if ! have_apt; then
    say "there is no apt here. For the tests in a guest, copy the kernel of Debian's linux-image-cloud-amd64 to $1."
    return 0
  fi
  say "fetching the guest's kernel"
  mkdir -p "$(dirname "$1")"
  scratch=$(mktemp -d "$1.XXXXXX")
  trap 'rm -rf "$scratch"' EXIT
  cd "$scratch" || exit
  download_kernel >/dev/null 2>&1 || quietly download_kernel_by_own_lists ||
    fail "could not download linux-image-cloud-amd64. Try again, or copy its kernel to $1."
  dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards './boot/vmlinuz-*'
  mv boot/vmlinuz-* "$1"
)
