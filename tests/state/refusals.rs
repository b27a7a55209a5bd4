use std::fs;

use tempfile::TempDir;

use crate::support::still;
use crate::{DEMAND_PERIOD, ENERGY_IMPORT, HOUR, builder, start};

const GOOD: &str = include_str!("format-1/hiq-pm3-1.json");

#[test]
fn a_file_that_cannot_be_used_is_named_and_no_file_is_touched() {
    for (content, cause) in [
        ("", "damaged"),
        (&GOOD[..GOOD.len() / 2], "damaged"),
        (&GOOD.replace("15.0", "30.0"), "checksum"),
        (&GOOD.replace("\"format\":1", "\"format\":0"), "damaged"),
        (r#"{"format": 2, "anything": []}"#, "newer metersim"),
        (&"[".repeat(100_000), "damaged"),
    ] {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("hiq-pm3-2.json");
        fs::write(&path, content).unwrap();
        let error = builder(folder.path(), "hiq-pm3@1-2").start().unwrap_err().to_string();
        assert!(error.contains(path.to_str().unwrap()) && error.contains(cause), "{error}");
        assert_eq!(fs::read_to_string(&path).unwrap(), content);
        assert!(!folder.path().join("hiq-pm3-1.json").exists());
    }
}

#[test]
fn the_state_of_another_kind_of_meter_is_refused() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("grid.json"), GOOD).unwrap();
    let scenario = "[[bus]]\n[[bus.meter]]\nname = 'grid'\nprofile = 'hiq-pm1'";
    let error = still().scenario_text(scenario).state(folder.path()).start().unwrap_err();
    assert!(error.to_string().contains("holds a `hiq-pm3`"), "{error}");
}

#[test]
fn a_folder_is_refused_while_it_is_in_use() {
    let folder = TempDir::new().unwrap();
    let (first, mut client) = start(folder.path(), "hiq-pm3");
    let error = builder(folder.path(), "hiq-pm3").start().unwrap_err().to_string();
    assert!(error.contains(folder.path().to_str().unwrap()) && error.contains("in use"), "{error}");
    client.write_float(1, DEMAND_PERIOD, 5.0).unwrap();
    drop(first);
    assert_eq!(start(folder.path(), "hiq-pm3").1.float(1, 3, DEMAND_PERIOD), 5.0);
}

#[test]
fn a_stopped_simulator_writes_no_more_to_its_folder() {
    let folder = TempDir::new().unwrap();
    let (sim, _) = start(folder.path(), "hiq-pm3");
    sim.advance(HOUR).unwrap();
    let control = sim.control();
    drop(sim);
    assert!(control.reset().is_err());
    assert_eq!(start(folder.path(), "hiq-pm3").1.float(1, 4, ENERGY_IMPORT), 3.0);
}

#[test]
fn a_file_in_place_of_the_folder_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = builder(file.path(), "hiq-pm3").start().unwrap_err().to_string();
    assert!(
        error.contains(file.path().to_str().unwrap()) && error.contains("not a folder"),
        "{error}"
    );
}

#[test]
fn what_cannot_be_stored_gets_the_failure_exception_and_changes_nothing() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "hiq-pm3");
    sim.advance(HOUR).unwrap();
    // Unlike permissions, a folder in the way of the draft stops root too.
    let obstacle = folder.path().join("hiq-pm3-1.tmp");
    fs::create_dir(&obstacle).unwrap();
    assert_eq!(client.write_float(1, DEMAND_PERIOD, 15.0), Err(5));
    assert_eq!(client.read(1, 4, ENERGY_IMPORT, 2), Err(5));
    assert_eq!(client.float(1, 3, DEMAND_PERIOD), 60.0);
    assert_eq!(client.float(1, 4, 0x0054), 3000.0);
    fs::remove_dir(obstacle).unwrap();
    assert_eq!(client.float(1, 4, ENERGY_IMPORT), 3.0);
    assert_eq!(client.write_float(1, DEMAND_PERIOD, 15.0), Ok(()));
}
