# shellcheck shell=bash
# Installers for the other scripts to source, from the repository's root.

TARGET="$(mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd -P)"

# need_packages NAME...: installs the Debian packages that are missing.
need_packages() {
  local missing=() name sudo=()
  for name in "$@"; do
    dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q 'ok installed' || missing+=("$name")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! command -v apt-get >/dev/null; then
    echo "this needs Debian or Ubuntu, to install: ${missing[*]}" >&2
    return 1
  fi
  [ "$(id -u)" -eq 0 ] || sudo=(sudo)
  # A build in the background may be installing too. A daemon that apt starts must not keep the lock.
  local apt=(flock --close "$TARGET/apt.lock" "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  # Old lists may still install, but a Firefox or a Rust that is too old. Once an hour is enough.
  if [ -z "$(find "$TARGET/apt.updated" -mmin -60 2>/dev/null)" ]; then
    "${apt[@]}" update && touch "$TARGET/apt.updated"
  fi
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}

# need_venv NAME REQUIREMENTS: makes a Python environment in $TARGET/venv/NAME.
need_venv() {
  local venv="$TARGET/venv/$1"
  cmp -s "$2" "$venv/requirements.txt" && return 0
  python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
  python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$2"
  cp "$2" "$venv/requirements.txt"
}
