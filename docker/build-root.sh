#!/bin/sh
# Builds a static metersim, and lays out what the image holds. Run it from the repository's root.
# Usage: docker/build-root.sh FOLDER
set -eu
out="${1:?usage: docker/build-root.sh FOLDER}"

# Naming the target keeps the flag away from procedural macros, which cannot be static.
target="$(rustc --print host-tuple)"
RUSTFLAGS="-C target-feature=+crt-static" \
  cargo build --profile small --locked --bin metersim --target "$target"

# Open to all, since `docker run --user` may name any user.
install -d -m 777 "$out/writable/state"
install -d -m 1777 "$out/writable/tmp"
install -m 755 "${CARGO_TARGET_DIR:-target}/$target/small/metersim" "$out/metersim"
