//! Each ruling tells the user how far to trust it.

use std::sync::LazyLock;

use metersim::Basis::{self, Assumed, Field, Manual};
use metersim::MeterDetail;

use crate::rig::*;
use crate::support::still;

/// One of each meter, as a simulator with no scenario has.
static METERS: LazyLock<Vec<MeterDetail>> = LazyLock::new(|| {
    let sim = still().start().unwrap();
    sim.meters().iter().map(|meter| sim.meter(&meter.name).unwrap()).collect()
});

fn basis(profile: &str, ruling: &str) -> Basis {
    let rulings = &METERS.iter().find(|meter| meter.info.profile == profile).unwrap().quirks;
    let found = rulings.iter().find(|known| known.name == ruling);
    found.unwrap_or_else(|| panic!("{profile} has no ruling on `{ruling}`")).basis
}

#[test]
fn the_float_meters_differ_in_what_their_manuals_settle() {
    for (ruling, bases) in [
        ("max_registers", [Manual, Manual, Assumed, Assumed]),
        ("max_registers_exception", [Field; 4]),
        ("single_register", [Field, Assumed, Manual, Assumed]),
        ("pairs", [Manual; 4]),
        ("gaps_read_zero", [Field; 4]),
        ("latency", [Field, Assumed, Field, Assumed]),
        ("worst_latency", [Assumed, Manual, Assumed, Assumed]),
        ("broadcast", [Manual; 4]),
        ("address", [Field, Manual, Field, Assumed]),
        ("baud", [Assumed, Manual, Assumed, Assumed]),
        ("parity", [Assumed, Manual, Manual, Assumed]),
        ("power_factor_sign", [Manual, Manual, Field, Manual]),
        ("refresh", [Assumed; 4]),
    ] {
        assert_eq!(FLOAT_METERS.map(|profile| basis(profile, ruling)), bases, "{ruling}");
    }
    assert_eq!(
        [PM3, SL1, AP15].map(|profile| basis(profile, "register_order")),
        [Assumed, Manual, Assumed]
    );
}

#[test]
fn the_veris_rulings_that_the_manual_leaves_open_say_so() {
    for (ruling, expected) in [
        ("units", Field),
        ("broadcast", Assumed),
        ("magnitudes", Field),
        ("float_buffer", Manual),
        ("slave_id", Field),
    ] {
        assert_eq!([H8035, H8036].map(|profile| basis(profile, ruling)), [expected; 2], "{ruling}");
    }
    assert_eq!([H8035, H8036].map(|profile| basis(profile, "slave_id_text")), [Assumed, Field]);
}
