# shellcheck shell=bash
# Cargo for other systems, for scripts to source after scripts/install.sh.
#
# A target that rustup has installed is built with the usual cargo. Any other is built with
# Debian's Rust, which can compile the standard library from source, so only apt is needed.

CROSS="$TARGET/cross"
HOST="$(rustc -vV | sed -n 's/^host: //p')"

# use_target TRIPLE: installs what the target needs, and sets this shell up to build for it.
# It changes the environment, so call it in a subshell.
use_target() {
  local triple="$1" key packages=()
  key="CARGO_TARGET_$(echo "$triple" | tr 'a-z-' 'A-Z_')"
  export CARGO_TARGET_DIR="$CROSS" CARGO_BUILD_TARGET="$triple"
  export CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0

  case "$triple" in
    *-linux-* | *-windows-msvc) export "${key}_RUSTFLAGS=-C target-feature=+crt-static" ;;
  esac
  case "$triple" in
    "$HOST") ;;
    x86_64-pc-windows-gnu) packages+=(gcc-mingw-w64-x86-64-win32) ;;
    aarch64-unknown-linux-gnu)
      packages+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
      export "${key}_LINKER=aarch64-linux-gnu-gcc"
      ;;
  esac

  if [ ! -d "$(rustc --print target-libdir --target "$triple")" ]; then
    local before_usr_bin=":$PATH:"
    if ! PATH="${before_usr_bin%%:/usr/bin:*}" type -P cargo >/dev/null; then
      echo "Debian's Rust would hide yours: put cargo's folder before /usr/bin in PATH," \
        "or run: rustup target add $triple" >&2
      return 1
    fi
    packages+=(rustc-web cargo-web rust-web-src)
    export CARGO=/usr/bin/cargo RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
    export CARGO_UNSTABLE_BUILD_STD=std,panic_unwind
  fi
  [ ${#packages[@]} -eq 0 ] || need_packages "${packages[@]}"
}

# cross_cargo TRIPLE ARGUMENT...: runs cargo for the target. Its output is in $CROSS/TRIPLE.
cross_cargo() (
  use_target "$1"
  shift
  # One broken download should not fail a long run. If all tries do, the build says why.
  for _ in 1 2 3; do
    if "${CARGO:-cargo}" fetch --locked --quiet --target "$CARGO_BUILD_TARGET" 2>/dev/null; then break; fi
    sleep 5
  done
  "${CARGO:-cargo}" "$@"
)
