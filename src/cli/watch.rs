//! Follows a running simulator from a thread of its own, and logs what its masters do wrong.

use std::collections::HashSet;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::output::note;
use crate::error::{Error, Result};
use crate::input::text::printable;
use crate::{Control, Finding};

const PERIOD: Duration = Duration::from_millis(100);

/// Takes a last look when dropped.
#[derive(Debug)]
pub struct Watch {
    stop: Option<Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Watch {
    pub fn start(control: Control) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let follow = move || {
            let mut logged = HashSet::new();
            let mut is_last = false;
            while !is_last {
                is_last = stopped.recv_timeout(PERIOD) != Err(RecvTimeoutError::Timeout);
                for finding in control.findings() {
                    let line = describe(&finding, control.endpoints().buses.len() > 1);
                    if logged.insert(line.clone()) {
                        note(format_args!("finding: {line}"));
                    }
                }
            }
        };
        let thread = (thread::Builder::new().name("metersim-watch".into()).spawn(follow))
            .map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
        Ok(Self { stop: Some(stop), thread: Some(thread) })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stop = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

pub fn describe(finding: &Finding, with_bus: bool) -> String {
    let bus = if with_bus { format!("bus {}, ", finding.bus) } else { String::new() };
    printable(&format!("[{}] {bus}{finding}", finding.kind)).into_owned()
}
