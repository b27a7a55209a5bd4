//! The Rust library, used as a test suite would use it.

mod support;

use support::{Client, Link, still};

#[test]
fn one_expression_starts_meters_that_answer_on_every_endpoint() {
    let sim = still().load(metersim::json!({"voltage": 240})).start().unwrap();
    for link in Link::ALL {
        let mut client = Client::new(&sim, link);
        for unit in 1..=4 {
            assert_eq!(client.float(unit, 4, 0), 240.0);
        }
        assert_eq!(client.read(6, 3, 18, 1), Ok(vec![240 * 64]));
    }
    assert!(sim.findings().is_empty());
}
