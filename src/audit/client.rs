//! The client under audit: starting it, keeping its output, and ending it with its children.

use std::ffi::OsString;
use std::io::{self, Read};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use process_wrap::std::{ChildWrapper, CommandWrap};

use crate::error::{Error, Result};
use crate::input::text::{decode, printable};
use crate::program::{self, Variables};

/// Of each stream. The rest is read and dropped, so that the client is never held up.
pub const MAX_OUTPUT_BYTES: usize = 1 << 20;
/// How long a client has to end by itself once it is asked to.
const GRACE: Duration = Duration::from_millis(500);
/// A process that has left the client's group may hold its pipes open for ever.
const LONGEST_DRAIN: Duration = Duration::from_secs(2);
pub const POLL: Duration = Duration::from_millis(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Exited(ExitStatus),
    /// A poller's time was up.
    Stopped,
    /// It neither sent a request nor exited in time.
    Idle,
    /// It was still sending requests when its time was up.
    Endless,
}

#[derive(Debug, Default)]
pub struct Outputs {
    pub stdout: String,
    pub stderr: String,
    /// Standard output went past the limit.
    pub is_cut: bool,
}

#[derive(Debug)]
struct Stream {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Stream {
    fn keep(pipe: Option<impl Read + Send + 'static>) -> io::Result<Self> {
        let mut pipe = pipe.ok_or_else(|| io::Error::other("it has no pipe"))?;
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let kept = bytes.clone();
        let reader = thread::Builder::new().name("metersim-client".into()).spawn(move || {
            let mut piece = [0; 16 << 10];
            loop {
                match pipe.read(&mut piece) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Ok(0) | Err(_) => return,
                    Ok(length) => {
                        let mut kept = kept.lock();
                        let room = MAX_OUTPUT_BYTES - kept.len();
                        kept.extend(&piece[..length.min(room)]);
                    }
                }
            }
        })?;
        Ok(Self { bytes, reader })
    }

    fn is_full(&self) -> bool {
        self.bytes.lock().len() == MAX_OUTPUT_BYTES
    }

    /// Unless it `is_whole`, a last line with no end is left out, since its number may be cut.
    fn text(&self, is_whole: bool) -> String {
        let bytes = self.bytes.lock().clone();
        let mut text =
            decode(&bytes, None).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
        if !is_whole || bytes.len() == MAX_OUTPUT_BYTES {
            text.truncate(text.rfind(['\n', '}']).map_or(0, |end| end + 1));
        }
        text
    }
}

/// Ends the process and all that it started when it is dropped.
#[derive(Debug)]
struct Family(Box<dyn ChildWrapper>);

impl Drop for Family {
    fn drop(&mut self) {
        #[cfg(unix)]
        if self.0.signal(rustix::process::Signal::TERM.as_raw()).is_ok() {
            wait_until(GRACE, || !matches!(self.0.try_wait(), Ok(None)));
        }
        let _ = self.0.start_kill();
        wait_until(GRACE, || !matches!(self.0.try_wait(), Ok(None)));
    }
}

#[derive(Debug)]
pub struct Client {
    family: Family,
    stdout: Stream,
    stderr: Stream,
}

impl Client {
    pub fn start(words: &[OsString], variables: &Variables) -> Result<Self> {
        let mut command = program::command(words, variables);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // Python holds back what it prints to a pipe, and a poller is stopped before it flushes.
        command.env("PYTHONUNBUFFERED", "1");
        let mut command = CommandWrap::from(command);
        #[cfg(unix)]
        command.wrap(process_wrap::std::ProcessGroup::leader());
        #[cfg(windows)]
        command.wrap(process_wrap::std::JobObject);
        let started = command.spawn().map(Family).and_then(|mut family| {
            let stdout = Stream::keep(family.0.stdout().take())?;
            Ok(Self { stdout, stderr: Stream::keep(family.0.stderr().take())?, family })
        });
        started.map_err(|error| {
            let what = format!("cannot run `{}`", printable(&words[0].to_string_lossy()));
            match error.kind() {
                io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied => {
                    Error::invalid(format!("{what}: {error}"))
                }
                _ => Error::failed(what, error),
            }
        })
    }

    pub fn status(&mut self) -> Result<Option<ExitStatus>> {
        // A job object would also wait for what the client left running.
        let client = if cfg!(windows) { self.family.0.inner_mut() } else { &mut *self.family.0 };
        client.try_wait().map_err(|error| Error::failed("cannot wait for the client", error))
    }

    /// The whole lines so far.
    pub fn stdout(&self) -> String {
        self.stdout.text(false)
    }

    pub fn finish(self, ending: Ending) -> Outputs {
        let Self { family, stdout, stderr } = self;
        let is_drained = || stdout.reader.is_finished() && stderr.reader.is_finished();
        let has_exited = matches!(ending, Ending::Exited(_));
        if has_exited {
            // A child, such as `tee`, may have yet to pass the last lines on.
            wait_until(GRACE, is_drained);
        }
        drop(family);
        wait_until(LONGEST_DRAIN, is_drained);
        Outputs {
            stdout: stdout.text(has_exited),
            stderr: stderr.text(true),
            is_cut: stdout.is_full(),
        }
    }
}

fn wait_until(longest: Duration, mut is_done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_done() && began.elapsed() < longest {
        thread::sleep(POLL / 5);
    }
}
