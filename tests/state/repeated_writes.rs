//! A meter that is written to again and again, whose two files take turns.

use std::fs;

use tempfile::TempDir;

use crate::{DEMAND_PERIOD, start};

/// Of one and two digits, so that a text is at times shorter than the one that it replaces.
const PERIODS: [f32; 8] = [30.0, 15.0, 20.0, 5.0, 8.0, 10.0, 0.0, 15.0];

#[test]
fn a_copy_of_the_folder_after_any_write_holds_that_write() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "hiq-pm3");
    for minutes in PERIODS {
        client.write_float(1, DEMAND_PERIOD, minutes).unwrap();
        let copy = TempDir::new().unwrap();
        for entry in fs::read_dir(folder.path()).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
        }
        let (_sim, mut client) = start(copy.path(), "hiq-pm3");
        assert_eq!(client.float(1, 3, DEMAND_PERIOD), minutes);
    }
    sim.stop().unwrap();
    let mut left: Vec<_> =
        fs::read_dir(&folder).unwrap().map(|it| it.unwrap().file_name()).collect();
    left.sort();
    assert_eq!(left, ["hiq-pm3-1.json", "lock"]);
}

#[test]
fn a_backup_made_of_links_is_never_written_over() {
    let folder = TempDir::new().unwrap();
    let (_sim, mut client) = start(folder.path(), "hiq-pm3");
    let mut backups = Vec::new();
    for (index, minutes) in PERIODS.into_iter().enumerate() {
        client.write_float(1, DEMAND_PERIOD, minutes).unwrap();
        let backup = folder.path().join(format!("backup-{index}"));
        fs::hard_link(folder.path().join("hiq-pm3-1.json"), &backup).unwrap();
        backups.push((fs::read(&backup).unwrap(), backup));
    }
    for (bytes, backup) in backups {
        assert_eq!(fs::read(backup).unwrap(), bytes);
    }
}

#[test]
fn a_spare_that_an_earlier_run_left_is_not_trusted() {
    let folder = TempDir::new().unwrap();
    let (sim, mut client) = start(folder.path(), "hiq-pm3");
    fs::write(folder.path().join("hiq-pm3-1.spare"), [b'x'; 5000]).unwrap();
    for minutes in [30.0, 15.0] {
        client.write_float(1, DEMAND_PERIOD, minutes).unwrap();
    }
    assert!(fs::metadata(folder.path().join("hiq-pm3-1.json")).unwrap().len() < 5000);
    drop(sim);
    let (_sim, mut client) = start(folder.path(), "hiq-pm3");
    assert_eq!(client.float(1, 3, DEMAND_PERIOD), 15.0);
}
