//! Output that never blocks its caller, however slow, stalled or closed the other end is.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// Past this many waiting bytes, bulk output is dropped; past twice as many, everything is.
const BACKLOG: usize = 4 << 20;
/// A pipe takes this much in one piece, so other writers' lines do not land inside ours.
const PIECE: usize = 4096;
/// A flush gives up on a reader that takes nothing for this long.
const STALL: Duration = Duration::from_secs(2);
const LONGEST_FLUSH: Duration = Duration::from_secs(8);

pub static STDOUT: LazyLock<Output> = LazyLock::new(|| Output::new(|| Ok(io::stdout())));
pub static STDERR: LazyLock<Output> = LazyLock::new(|| Output::new(|| Ok(io::stderr())));

static NOTES_AS_JSON: AtomicBool = AtomicBool::new(false);

/// One line on standard error.
pub fn note(line: impl Display) {
    note_as(NOTES_AS_JSON.load(Ordering::Relaxed), line);
}

/// One line on standard error, as text or as `{"message": ...}`.
pub fn note_as(as_json: bool, line: impl Display) {
    let mut line = line.to_string();
    if as_json {
        line = serde_json::json!({"message": line}).to_string();
    }
    STDERR.send((line + "\n").into_bytes());
}

/// Waits for standard error, without starting its thread if nothing was ever sent there.
pub fn flush_notes() {
    LazyLock::get(&STDERR).map(Output::flush);
}

/// Keeps standard error parseable while it carries a JSON trace.
pub fn write_notes_as_json() {
    NOTES_AS_JSON.store(true, Ordering::Relaxed);
}

/// A queue of records, and a thread that writes them out.
#[derive(Debug, Clone)]
pub struct Output(Arc<(Mutex<Queue>, Condvar)>);

#[derive(Debug, Default)]
struct Queue {
    records: VecDeque<Vec<u8>>,
    /// Bytes accepted and not yet written.
    waiting: usize,
    /// A flush gave up, and nothing has been written since.
    stalled: bool,
    /// A flush ran out of time, so no later one waits.
    too_slow: bool,
    failure: Option<Arc<io::Error>>,
}

impl Output {
    /// `open` runs on the new thread, since opening a named pipe waits for its reader.
    pub fn new<W: Write>(open: impl FnOnce() -> io::Result<W> + Send + 'static) -> Self {
        let ours = Self(Arc::default());
        let theirs = ours.clone();
        let spawned = thread::Builder::new().name("metersim-output".into()).spawn(move || {
            let Err(error) = open().and_then(|writer| theirs.pump(writer));
            theirs.fail(error);
        });
        if let Err(error) = spawned {
            ours.fail(error);
        }
        ours
    }

    /// Whether bulk output should still be sent.
    pub fn has_room(&self) -> bool {
        let queue = self.0.0.lock();
        queue.waiting < BACKLOG && queue.failure.is_none()
    }

    pub fn send(&self, record: Vec<u8>) {
        let (queue, changed) = &*self.0;
        let mut queue = queue.lock();
        if queue.waiting < 2 * BACKLOG && queue.failure.is_none() {
            queue.waiting += record.len();
            queue.records.push_back(record);
            changed.notify_all();
        }
    }

    /// Why writing has stopped for good, if it has.
    pub fn failure(&self) -> Option<Arc<io::Error>> {
        self.0.0.lock().failure.clone()
    }

    /// Waits for what was sent, as long as the reader keeps reading. True if all is written.
    pub fn flush(&self) -> bool {
        let (queue, changed) = &*self.0;
        let (mut queue, deadline) = (queue.lock(), Instant::now() + LONGEST_FLUSH);
        while queue.waiting > 0 && !queue.stalled && !queue.too_slow {
            let (before, until) = (queue.waiting, deadline.min(Instant::now() + STALL));
            changed.wait_while_until(&mut queue, |queue| queue.waiting >= before, until);
            (queue.stalled, queue.too_slow) = (queue.waiting >= before, Instant::now() >= deadline);
        }
        queue.waiting == 0 && queue.failure.is_none()
    }

    fn pump(&self, mut writer: impl Write) -> io::Result<std::convert::Infallible> {
        let (queue, changed) = &*self.0;
        let mut piece = Vec::new();
        loop {
            let mut locked = queue.lock();
            changed.wait_while(&mut locked, |queue| queue.records.is_empty());
            while let Some(record) = (locked.records)
                .pop_front_if(|record| piece.is_empty() || piece.len() + record.len() <= PIECE)
            {
                piece.extend(record);
            }
            drop(locked);
            write_retrying(&mut writer, &piece)?;
            let mut locked = queue.lock();
            (locked.waiting, locked.stalled) = (locked.waiting - piece.len(), false);
            changed.notify_all();
            piece.clear();
        }
    }

    fn fail(&self, error: io::Error) {
        *self.0.0.lock() = Queue { failure: Some(error.into()), ..Queue::default() };
        self.0.1.notify_all();
    }
}

/// Another process that shares the stream may have made it non-blocking, as Node.js does.
fn write_retrying(writer: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
    loop {
        let step = if bytes.is_empty() { writer.flush().map(|()| 0) } else { writer.write(bytes) };
        match step {
            Ok(_) if bytes.is_empty() => return Ok(()),
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                thread::sleep(Duration::from_millis(10));
            }
            Err(error) => return Err(error),
        }
    }
}
