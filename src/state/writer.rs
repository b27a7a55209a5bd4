//! Writes state files on threads of its own, so that no bus waits for another's disk access.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::io;
use std::sync::{Arc, OnceLock, Weak};
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::files::Files;
use crate::meter::{Receipt, SaveKind, Saved};

/// Past this many slow saves at once, others wait for one of them to end.
const MAX_THREADS: usize = 64;
const THREAD_IDLE_LIFE: Duration = Duration::from_secs(2);

/// The newest state of one meter, standing in for all the saves that it overtook.
struct Job {
    saved: Saved,
    kind: SaveKind,
    receipt: Receipt,
}

#[derive(Default)]
struct Queue {
    /// By meter. It has an entry from when it is queued until its file is written, with the job
    /// that no thread has taken yet. So one meter's saves never run side by side.
    meters: HashMap<String, Option<Job>>,
    order: VecDeque<String>,
    threads: usize,
    busy_threads: usize,
}

pub struct Writer {
    pub files: Files,
    /// Woken once the receipt of a save that a reply waits for has its result.
    pub waker: OnceLock<Weak<mio::Waker>>,
    queue: Mutex<Queue>,
    has_work: Condvar,
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Writer")
    }
}

impl Writer {
    pub fn new(files: Files) -> Arc<Self> {
        let (waker, queue, has_work) = Default::default();
        Arc::new(Self { files, waker, queue, has_work })
    }

    pub fn submit(self: &Arc<Self>, meter: &str, saved: Saved, kind: SaveKind) -> Receipt {
        let mut queue = self.queue.lock();
        if !queue.meters.contains_key(meter) {
            if let Err(error) = self.ensure_free_thread(&mut queue) {
                return Receipt::new(Err(Arc::new(error)).into());
            }
            queue.order.push_back(meter.to_owned());
            self.has_work.notify_one();
        }
        let waiting = queue.meters.entry(meter.to_owned()).or_default();
        let (kind, receipt) = match waiting.take() {
            Some(overtaken) => (kind.max(overtaken.kind), overtaken.receipt),
            None => (kind, Receipt::default()),
        };
        *waiting = Some(Job { saved, kind, receipt: receipt.clone() });
        receipt
    }

    /// Fails only if there is no thread at all.
    fn ensure_free_thread(self: &Arc<Self>, queue: &mut Queue) -> io::Result<()> {
        if queue.threads > queue.busy_threads + queue.order.len() || queue.threads >= MAX_THREADS {
            return Ok(());
        }
        let writer = self.clone();
        match thread::Builder::new().name("metersim-save".into()).spawn(move || writer.work()) {
            Ok(_) => queue.threads += 1,
            Err(error) if queue.threads == 0 => return Err(error),
            Err(_) => {}
        }
        Ok(())
    }

    fn work(&self) {
        let mut queue = self.queue.lock();
        loop {
            let Some(meter) = queue.order.pop_front() else {
                let is_idle = self.has_work.wait_for(&mut queue, THREAD_IDLE_LIFE).timed_out();
                if is_idle && queue.order.is_empty() {
                    queue.threads -= 1;
                    return;
                }
                continue;
            };
            queue.busy_threads += 1;
            while let Some(job) = queue.meters.get_mut(&meter).and_then(Option::take) {
                MutexGuard::unlocked(&mut queue, || {
                    let result = self.files.write(&meter, &job.saved, job.kind);
                    let _ = job.receipt.set(result.map_err(Arc::new));
                    if job.kind != SaveKind::Background
                        && let Some(waker) = self.waker.get().and_then(Weak::upgrade)
                    {
                        let _ = waker.wake();
                    }
                });
            }
            queue.meters.remove(&meter);
            queue.busy_threads -= 1;
        }
    }
}
