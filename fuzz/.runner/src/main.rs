//! One program for every parser, which `FUZZ_TARGET` chooses among.
#![no_main]

use std::sync::LazyLock;

/// The readers spend much of their time on short strings.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("FUZZ_TARGET").expect("FUZZ_TARGET"));

libfuzzer_sys::fuzz_target!(|input: &[u8]| metersim::fuzz::run(&TARGET, input));
