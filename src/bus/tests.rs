//! Timing rules, tested exactly on an injected clock.
