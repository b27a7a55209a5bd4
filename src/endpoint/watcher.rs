//! Notices clients opening and closing PTYs.
//!
//! The simulator keeps each client end open itself, as only that lets it clear exclusive mode,
//! so no hang-up ever tells it of a close. On Linux inotify does; elsewhere nothing does.

/// What has become of a PTY's clients since it was last asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub enum Clients {
    Same,
    Gone,
    /// The last one left, and another has come already.
    Replaced,
}

pub use platform::Watcher;

#[cfg(target_os = "linux")]
mod platform {
    use std::collections::HashMap;
    use std::io;
    use std::mem::MaybeUninit;
    use std::os::fd::{AsRawFd, OwnedFd};
    use std::path::Path;

    use mio::unix::SourceFd;
    use mio::{Interest, Registry, Token};
    use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

    use super::Clients;

    #[derive(Default)]
    pub struct Watcher {
        fd: Option<OwnedFd>,
        /// By watch: the PTY's token and how many clients have it open.
        watched: HashMap<i32, (Token, u32)>,
        changes: HashMap<Token, Clients>,
    }

    impl Watcher {
        pub fn watch(
            &mut self,
            device: &Path,
            pty: Token,
            registry: &Registry,
            own: Token,
        ) -> io::Result<()> {
            let events = WatchFlags::OPEN | WatchFlags::CLOSE;
            let fd = match self.fd.take() {
                Some(fd) => fd,
                None => {
                    let fd = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC)?;
                    // Two like events in a row are merged into one, which would spoil the count.
                    // Watching the folder too puts another event between them.
                    inotify::add_watch(&fd, device.parent().unwrap_or(device), events)?;
                    registry.register(&mut SourceFd(&fd.as_raw_fd()), own, Interest::READABLE)?;
                    fd
                }
            };
            self.watched.insert(inotify::add_watch(self.fd.insert(fd), device, events)?, (pty, 0));
            Ok(())
        }

        /// Takes in new events, and names each PTY whose last client has just left.
        pub fn update(&mut self, mut emptied: impl FnMut(Token)) {
            let Some(fd) = &self.fd else { return };
            let mut buffer = [MaybeUninit::uninit(); 4096];
            let mut reader = inotify::Reader::new(fd, &mut buffer);
            while let Ok(event) = reader.next() {
                if event.events().contains(ReadFlags::QUEUE_OVERFLOW) {
                    // With the counts lost, take the next close as the last.
                    self.watched.values_mut().for_each(|(_, clients)| *clients = 0);
                }
                let Some((token, clients)) = self.watched.get_mut(&event.wd()) else { continue };
                if event.events().contains(ReadFlags::OPEN) {
                    *clients += 1;
                    self.changes.entry(*token).and_modify(|change| *change = Clients::Replaced);
                } else if event
                    .events()
                    .intersects(ReadFlags::CLOSE_WRITE | ReadFlags::CLOSE_NOWRITE)
                {
                    *clients = clients.saturating_sub(1);
                    if *clients == 0 && self.changes.insert(*token, Clients::Gone).is_none() {
                        emptied(*token);
                    }
                }
            }
        }

        /// Also says whether any client has it open now.
        pub fn take(&mut self, pty: Token) -> (Clients, bool) {
            let is_open =
                self.watched.values().any(|&(token, clients)| token == pty && clients > 0);
            (self.changes.remove(&pty).unwrap_or(Clients::Same), is_open)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::io;
    use std::path::Path;

    use mio::{Registry, Token};

    use super::Clients;

    #[derive(Default)]
    pub struct Watcher {}

    impl Watcher {
        pub fn watch(&mut self, _: &Path, _: Token, _: &Registry, _: Token) -> io::Result<()> {
            Ok(())
        }

        pub fn update(&mut self, _: impl FnMut(Token)) {}

        pub fn take(&mut self, _: Token) -> (Clients, bool) {
            (Clients::Same, true)
        }
    }
}
