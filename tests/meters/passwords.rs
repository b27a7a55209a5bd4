//! Passwords and their timeout, KPPA and write enable.

use crate::rig::*;

const LOCK: u16 = 0x000E;
const PASSWORD: u16 = 0x0018;
const KPPA: u16 = 0x000E;
const WRITE_ENABLE: u16 = 0x0200;

/// Tries a protected write, which does not restart the timeout.
#[track_caller]
fn is_unlocked(rig: &mut Rig) -> bool {
    let result = if rig.profile == SL1 { rig.set(0x68, 0.0) } else { rig.set(0x0A, 3.0) };
    assert!(matches!(result, Ok(()) | Err(1)), "{result:?}");
    result.is_ok()
}

#[test]
fn only_the_right_password_unlocks() {
    for (profile, right, wrong) in [(PM3, 1000.0, 0.0), (SL1, 0.0, 1000.0)] {
        each(&[profile], |rig| {
            for wrong in [wrong, right + 0.5, f32::NAN] {
                assert_eq!(rig.set(PASSWORD, wrong), Err(3));
            }
            assert_eq!((rig.holding(LOCK), is_unlocked(rig)), (0.0, false));
            assert_eq!(rig.set(PASSWORD, right), Ok(()));
            assert_eq!((rig.holding(LOCK), is_unlocked(rig)), (1.0, true));
            assert_eq!(rig.holding(PASSWORD), 0.0);
            assert_eq!(rig.client.float(NEIGHBOUR, 3, LOCK), 0.0);
            // A refused write changes nothing, so this does not lock.
            assert_eq!(rig.set(PASSWORD, wrong), Err(3));
            assert!(is_unlocked(rig));
        });
    }
}

#[test]
fn the_password_times_out_after_a_minute() {
    each(&[PM3, SL1], |rig| {
        rig.unlock();
        rig.wait_millis(59_999);
        rig.holding(0x0002);
        assert!(is_unlocked(rig));
        rig.wait_millis(1);
        assert_eq!((rig.holding(LOCK), is_unlocked(rig)), (0.0, false));
    });
}

#[test]
fn reading_the_lock_or_the_password_restarts_the_minute() {
    each(&[PM3, SL1], |rig| {
        for (start, count) in [(LOCK, 2), (PASSWORD, 2), (0, 30)] {
            rig.unlock();
            rig.wait(50);
            rig.read(3, start, count).unwrap();
            rig.wait(59);
            assert!(is_unlocked(rig));
            rig.wait(1);
            assert!(!is_unlocked(rig));
            rig.read(3, start, count).unwrap();
            assert!(!is_unlocked(rig));
        }
    });
}

#[test]
fn any_write_to_the_lock_or_a_power_cycle_locks() {
    each(&[PM3, SL1], |rig| {
        for value in [0.0, 1.0, 1000.0, f32::NAN] {
            rig.unlock();
            assert_eq!(rig.set(LOCK, value), Ok(()));
            assert!(!is_unlocked(rig));
        }
        rig.unlock();
        rig.restart();
        assert!(!is_unlocked(rig));
    });
}

#[test]
fn the_sl1_takes_a_new_password_as_1nnnn_while_unlocked() {
    each(&[SL1], |rig| {
        assert_eq!(rig.set(PASSWORD, 19876.0), Err(1));
        rig.unlock();
        assert_eq!(rig.set(PASSWORD, 20000.0), Err(3));
        assert_eq!(rig.set(PASSWORD, 19876.0), Ok(()));
        rig.restart();
        assert_eq!(rig.set(PASSWORD, 0.0), Err(3));
        assert_eq!(rig.set(PASSWORD, 9876.0), Ok(()));
        assert!(is_unlocked(rig));
    });
}

#[test]
fn the_ap15_refuses_every_write_until_write_enable_holds_5_or_a5() {
    each(&[AP15], |rig| {
        let refuses_all = |rig: &mut Rig| {
            assert_eq!(rig.set(0x0C, 60.0), Err(1));
            assert_eq!(rig.set(KPPA, 1000.0), Err(1));
            assert_eq!(rig.set(0x7000, 0.0), Err(1));
            assert_eq!(rig.write(0xF010, &[3]), Err(1));
        };
        refuses_all(rig);
        for key in [5, 0xA5] {
            assert_eq!(rig.write(WRITE_ENABLE, &[0, key]), Ok(()));
            assert_eq!(rig.read(3, WRITE_ENABLE, 2), Ok(vec![0, key]));
            rig.wait(3600);
            assert_eq!(rig.set(0x0C, 60.0), Ok(()));
            // The float 5.0 is not the integer 5.
            assert_eq!(rig.set(WRITE_ENABLE, 5.0), Ok(()));
            refuses_all(rig);
        }
        rig.enable_writes();
        rig.restart();
        refuses_all(rig);
        assert_eq!(rig.read(3, WRITE_ENABLE, 2), Ok(vec![0, 0]));
    });
}

#[test]
fn the_ap15_needs_kppa_for_key_parameters_until_a_power_cycle() {
    each(&[AP15], |rig| {
        rig.enable_writes();
        assert_eq!(rig.set(KPPA, 999.0), Err(3));
        assert_eq!((rig.holding(KPPA), is_unlocked(rig)), (0.0, false));
        assert_eq!(rig.set(KPPA, 1000.0), Ok(()));
        rig.wait(3600);
        assert_eq!((rig.holding(KPPA), is_unlocked(rig)), (1.0, true));
        rig.restart();
        rig.enable_writes();
        assert_eq!((rig.holding(KPPA), is_unlocked(rig)), (0.0, false));
    });
}

#[test]
fn the_ap15_password_register_holds_the_password_for_kppa() {
    each(&[AP15], |rig| {
        rig.enable_writes();
        assert_eq!(rig.set(PASSWORD, 4321.0), Ok(()));
        assert_eq!((rig.holding(PASSWORD), is_unlocked(rig)), (4321.0, false));
        assert_eq!(rig.set(KPPA, 1000.0), Err(3));
        assert_eq!(rig.set(KPPA, 4321.0), Ok(()));
        assert!(is_unlocked(rig));
    });
}
