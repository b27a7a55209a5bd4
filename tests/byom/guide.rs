//! Follows docs/add-your-meter.md as a reader would.

use crate::support::{Served, metersim};
use crate::tool::Desk;

const GUIDE: &str = include_str!("../../docs/add-your-meter.md");

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[derive(Default)]
struct Reader {
    served: Option<Served>,
    commands: usize,
}

impl Reader {
    /// Each line that the guide shows must be among those printed, up to any `…`.
    fn run(&mut self, desk: &Desk, command: &str, shown: &[&str]) {
        self.commands += 1;
        let command = command.strip_prefix("metersim ").expect("the guide needs only metersim");
        if command.starts_with("serve ") {
            self.served = None;
            self.served =
                Some(Served::spawn(metersim().current_dir(&desk.0).args(command.split(' '))));
            return;
        }
        let (command, target) =
            command.split_once(" > ").map_or((command, None), |(a, b)| (a, Some(b)));
        let mut outcome = desk.run(command);
        if let Some(target) = target {
            desk.save(target, std::mem::take(&mut outcome.out));
        }
        let printed: Vec<String> =
            outcome.out.lines().chain(outcome.err.lines()).map(words).collect();
        for line in shown {
            let start = words(line.split('…').next().unwrap());
            assert!(
                printed.iter().any(|line| line.starts_with(&start)),
                "{command}: no `{start}` in {printed:#?}"
            );
        }
        let fails = shown.iter().any(|line| line.contains("error:") || line.contains("DIFFERS"));
        assert_eq!(outcome.status != Some(0), fails, "{command}: {outcome:?}");
    }
}

#[test]
fn the_guide_works_from_top_to_bottom() {
    let (desk, mut reader) = (Desk::new(), Reader::default());
    let parts: Vec<&str> = GUIDE.split("```").collect();
    for pair in parts.chunks_exact(2) {
        let (language, body) = pair[1].split_once('\n').unwrap();
        if language != "console" {
            // The sentence before a file ends with its name.
            desk.save(pair[0].rsplit('`').nth(1).unwrap(), body);
            continue;
        }
        for step in format!("\n{body}").split("\n$ ").skip(1) {
            let lines: Vec<&str> = step.lines().collect();
            reader.run(&desk, lines[0], &lines[1..]);
        }
    }
    assert_eq!(reader.commands, GUIDE.matches("\n$ ").count());
    assert!(reader.served.is_some());
}
