# Shared by the scripts that set a Debian machine up and build. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${DEALFLUX_BUILD_DIR:-$root/build}
build_packages=(g++ cmake make ninja-build libdeal.ii-dev libdeflate-dev nlohmann-json3-dev openmpi-bin)
test_packages=(libgtest-dev python3 git ccache)
# Debian 13's deal.II links with mold, but does not depend on it.
if grep -qs '^13' /etc/debian_version; then
  build_packages+=(mold)
fi
# The deal.II of later releases may name ccache's wrapper as its compiler.
if grep -qsv '^1[23]' /etc/debian_version; then
  build_packages+=(ccache)
fi

# Install those of the given packages that are missing, and say so.
install_packages() {
  local missing=() package as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed. The build needs: $*"
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0

  echo "Installing missing packages: ${missing[*]}"
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# The cores, but no more jobs than there are 3 GB of memory.
job_count() {
  local by_memory cores
  # nproc would answer with the number of OpenMP's threads.
  cores=$(env -u OMP_NUM_THREADS nproc)
  by_memory=$(awk '/MemTotal/ { print int($2 / 3e6) }' /proc/meminfo)
  echo $((by_memory < 1 ? 1 : by_memory < cores ? by_memory : cores))
}

# The arguments go to CMake.
configure() {
  local generator=(-G Ninja)
  [[ ! -f $build/CMakeCache.txt ]] || generator=()
  cmake -S "$root" -B "$build" "${generator[@]}" "$@"
}
