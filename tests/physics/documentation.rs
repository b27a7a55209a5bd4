use std::fs;

use crate::rig::{meter, scenario};
use crate::support::still;

fn blocks<'a>(page: &'a str, fence: &'a str) -> impl Iterator<Item = &'a str> {
    page.split(fence).skip(1).map(|rest| rest.split("```").next().unwrap())
}

#[test]
fn every_example_on_the_loads_page_draws_power() {
    let page = include_str!("../../docs/loads.md");
    let folder = tempfile::TempDir::new().unwrap();
    fs::write(folder.path().join("log.csv"), blocks(page, "```csv\n").next().unwrap()).unwrap();
    assert!(blocks(page, "```toml\n").count() >= 5);
    for example in blocks(page, "```toml\n") {
        let text = match example.starts_with("[[bus]]") {
            true => example.to_owned(),
            false => scenario("", &[meter("m", "hiq-pm3", example)]),
        };
        let path = folder.path().join("site.toml");
        fs::write(&path, text).unwrap();
        let sim = still().scenario(path).start().unwrap_or_else(|error| panic!("{error}"));
        assert!(sim.meters().iter().all(|meter| meter.power != 0.0), "{example}");
    }
}
