//! Turns a register table into a profile.
