use std::fs;

use tempfile::TempDir;

use crate::support::{Client, Link, read_pdu, still};
use crate::{DEMAND_PERIOD, ENERGY_IMPORT, HOUR, start};

#[test]
fn counters_maxima_and_settings_are_kept_but_not_the_unlock_or_the_demand_window() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "hiq-pm3");
    client.write_float(1, DEMAND_PERIOD, 15.0).unwrap();
    sim.advance(HOUR).unwrap();
    client.write(1, 0xF010, &[3]).unwrap();
    sim.advance(HOUR).unwrap();
    client.write_float(1, 0x0018, 1000.0).unwrap();
    client.write_float(1, 0x003E, 2.0).unwrap();
    client.write_float(1, 0x0014, 7.0).unwrap();
    sim.stop().unwrap();

    let (_sim, mut client) = start(folder.path(), "hiq-pm3");
    for (what, function, address, value) in [
        ("energy", 4, ENERGY_IMPORT, 6.0),
        ("resettable energy", 4, 0x0184, 3.0),
        ("maximum demand", 4, 0x0056, 3000.0),
        ("demand period", 3, DEMAND_PERIOD, 15.0),
        ("power through the new CT ratio", 4, 0x0034, 6000.0),
        ("demand", 4, 0x0054, 0.0),
        ("demand time", 3, 0x0000, 0.0),
        ("unlock", 3, 0x000E, 0.0),
    ] {
        assert_eq!(client.float(7, function, address), value, "{what}");
    }
}

#[test]
fn a_new_password_is_kept_and_a_pending_address_takes_effect() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "crompton-sl1");
    client.write_float(1, 0x0018, 0.0).unwrap();
    client.write_float(1, 0x0018, 14_321.0).unwrap();
    client.write_float(1, 0x0014, 9.0).unwrap();
    drop(sim);
    let (_sim, mut client) = start(folder.path(), "crompton-sl1");
    assert_eq!(client.write_float(9, 0x0018, 0.0), Err(3));
    assert_eq!(client.write_float(9, 0x0018, 4321.0), Ok(()));
}

#[test]
fn write_enable_and_the_float_buffer_are_lost() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "sifam-ap15");
    client.write(1, 0x0200, &[0, 5]).unwrap();
    client.write_float(1, DEMAND_PERIOD, 7.0).unwrap();
    drop(sim);
    assert_eq!(start(folder.path(), "sifam-ap15").1.write_float(1, DEMAND_PERIOD, 8.0), Err(1));

    let (sim, mut client) = start(folder.path(), "veris-h8035");
    client.ask(1, &read_pdu(6, 0, 1280)).unwrap();
    assert_eq!(client.float(1, 3, 258), 10.0);
    sim.advance(HOUR).unwrap();
    assert_eq!(client.float(1, 3, 258), 10.0);
    drop(sim);
    assert_eq!(start(folder.path(), "veris-h8035").1.float(1, 3, 258), 13.0);
}

#[test]
fn the_scenario_still_decides_the_settings_that_no_master_wrote() {
    let folder = TempDir::new().unwrap();
    for (period, first_energy) in [(15.0, 100.0), (30.0, 999.0)] {
        let scenario = format!(
            "[[bus]]\n[[bus.meter]]\nprofile = 'hiq-pm3'\nsettings.demand_period = {period}\n\
             counters.energy_import = {first_energy}"
        );
        let sim = still().scenario_text(scenario).state(folder.path()).start().unwrap();
        let mut client = Client::new(&sim, Link::Tcp);
        assert_eq!(client.float(1, 3, DEMAND_PERIOD), period);
        assert_eq!(client.float(1, 4, ENERGY_IMPORT), 100.0);
    }
}

#[test]
fn a_file_in_format_1_is_still_read() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("hiq-pm3-1.json"), include_str!("format-1/hiq-pm3-1.json"))
        .unwrap();
    let (_sim, mut client) = start(folder.path(), "hiq-pm3");
    assert_eq!(client.float(1, 4, ENERGY_IMPORT), 600.0);
    assert_eq!(client.float(1, 4, 0x004A), 7.0);
    assert_eq!(client.float(1, 4, 0x0184), 550.0);
    assert_eq!(client.float(1, 4, 0x0056), 4500.0);
    assert_eq!(client.float(1, 3, DEMAND_PERIOD), 15.0);
}
