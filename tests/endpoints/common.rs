//! What the endpoint tests share.

use std::process::{Command, Output};
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use metersim::{Builder, json};

use crate::support::{Client, Served, metersim, read_pdu, still};

pub const VOLTS: f32 = 240.0;

/// A child holds a copy of every descriptor until it has started, which would put off another
/// test's close.
static CHILDREN: RwLock<()> = RwLock::new(());

/// Hold this in a test that counts on a close taking effect at once.
pub fn prompt_closes() -> RwLockReadGuard<'static, ()> {
    CHILDREN.read().unwrap_or_else(PoisonError::into_inner)
}

pub fn starting_a_child<T>(start: impl FnOnce() -> T) -> T {
    let _alone = CHILDREN.write().unwrap_or_else(PoisonError::into_inner);
    start()
}

/// `metersim serve` with one meter at unit 1.
pub fn serve(args: &[&str]) -> Served {
    let base = ["--meter", "crompton-sl1", "--timing", "instant"];
    starting_a_child(|| Served::start(&[&base, args].concat()))
}

/// A `metersim serve` that is expected to fail.
pub fn serve_in_vain(args: &[&str]) -> Output {
    starting_a_child(|| Command::output(metersim().arg("serve").args(args)).unwrap())
}

/// One meter at unit 1, which needs no rest between requests.
pub fn one_meter() -> Builder {
    still().meter("crompton-sl1").load(json!({"voltage": VOLTS}))
}

pub fn read_volts() -> Vec<u8> {
    read_pdu(4, 0, 2)
}

/// Function 08, whose reply is its request, and so can be told from any other.
pub fn echo(token: u16) -> Vec<u8> {
    read_pdu(8, 0, token)
}

#[track_caller]
pub fn assert_in_step(client: &mut Client, token: u16) {
    assert_eq!(client.ask(1, &echo(token)), Ok(echo(token)));
}
