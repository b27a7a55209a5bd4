//! The command under test: starting it, passing signals on, and leaving none of it behind.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::ExitStatus;

use self::family::Family;
use crate::cli::output::note;
use crate::cli::signals::Signals;
use crate::input::text::printable;
use crate::program::{self, Variables};

/// Gives the status that a shell would.
pub async fn run(words: &[OsString], variables: &Variables, signals: &mut Signals) -> u8 {
    let ended = async {
        let mut family = Family::spawn(program::command(words, variables).into())?;
        let status = loop {
            tokio::select! {
                status = family.wait() => break status,
                signal = signals.next() => family.forward(signal),
            }
        };
        family.end_leftovers().await;
        status
    };
    ended.await.map_or_else(
        |error| {
            note(format_args!(
                "error: cannot run `{}`: {error}",
                printable(&words[0].to_string_lossy())
            ));
            if error.kind() == ErrorKind::NotFound { 127 } else { 126 }
        },
        shell_status,
    )
}

fn shell_status(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return 128 + signal as u8;
    }
    // Windows has wider codes, and none of them may turn into success.
    status.code().and_then(|code| code.try_into().ok()).unwrap_or(1)
}

#[cfg(unix)]
mod family {
    use std::io::{self, IsTerminal};
    use std::process::ExitStatus;
    use std::time::{Duration, Instant};

    use rustix::process::{
        Pid, Signal, getpgrp, kill_process, kill_process_group, test_kill_process_group,
    };
    use rustix::termios::tcgetpgrp;
    use tokio::process::{Child, Command};

    /// How long leftover processes have to end by themselves, and then after SIGTERM.
    const GRACE: [(Duration, Signal); 2] =
        [(Duration::from_millis(500), Signal::TERM), (Duration::from_secs(2), Signal::KILL)];

    /// The command and whatever it starts.
    #[derive(Debug)]
    pub struct Family {
        child: Child,
        kind: Kind,
    }

    #[derive(Debug)]
    enum Kind {
        /// A process group of its own, which can be signalled as a whole.
        Group(Pid),
        /// Left in our group, since only that one may read the terminal.
        Interactive(Pid),
    }

    impl Family {
        pub fn spawn(mut command: Command) -> io::Result<Self> {
            let is_interactive = io::stdin().is_terminal();
            if !is_interactive {
                command.process_group(0);
            }
            let child = command.spawn()?;
            let pid = child.id().and_then(|id| Pid::from_raw(id as i32));
            let pid = pid.ok_or_else(|| io::Error::other("it has no process id"))?;
            let kind = if is_interactive { Kind::Interactive(pid) } else { Kind::Group(pid) };
            Ok(Self { child, kind })
        }

        /// Waits for the command alone.
        pub async fn wait(&mut self) -> io::Result<ExitStatus> {
            self.child.wait().await
        }

        pub fn forward(&self, signal: Signal) {
            // The terminal has sent Ctrl-C to the command too, and a second one would cut short
            // its cleaning up.
            let is_from_keyboard = [Signal::INT, Signal::QUIT].contains(&signal)
                && tcgetpgrp(io::stdin()) == Ok(getpgrp());
            let _ = match self.kind {
                // A command that touched the terminal from the background has been stopped.
                Kind::Group(group) => kill_process_group(group, signal)
                    .and_then(|()| kill_process_group(group, Signal::CONT)),
                Kind::Interactive(_) if is_from_keyboard => Ok(()),
                Kind::Interactive(pid) => kill_process(pid, signal),
            };
        }

        pub async fn end_leftovers(self) {
            let Kind::Group(group) = self.kind else { return };
            for (grace, signal) in GRACE {
                let deadline = Instant::now() + grace;
                while Instant::now() < deadline {
                    if test_kill_process_group(group).is_err() {
                        return;
                    }
                    tokio::time::sleep(Duration::from_millis(5)).await;
                }
                let _ = kill_process_group(group, signal);
            }
        }
    }
}

#[cfg(windows)]
mod family {
    use std::io;
    use std::process::ExitStatus;
    use std::time::{Duration, Instant};

    use process_wrap::tokio::{ChildWrapper, CommandWrap, JobObject, KillOnDrop};
    use tokio::process::Command;

    use crate::cli::signals::Signal;

    /// How long leftover processes have to end by themselves.
    const GRACE: Duration = Duration::from_millis(500);

    /// A job object with the command and whatever it starts. Windows ends them all even if this
    /// process is killed.
    #[derive(Debug)]
    pub struct Family(Box<dyn ChildWrapper>);

    impl Family {
        pub fn spawn(command: Command) -> io::Result<Self> {
            CommandWrap::from(command).wrap(KillOnDrop).wrap(JobObject).spawn().map(Self)
        }

        /// Waits for the command alone.
        pub async fn wait(&mut self) -> io::Result<ExitStatus> {
            self.0.inner_mut().wait().await
        }

        /// The console sends its events to the command by itself.
        pub fn forward(&self, _: Signal) {}

        pub async fn end_leftovers(mut self) {
            let deadline = Instant::now() + GRACE;
            while Instant::now() < deadline && matches!(self.0.try_wait(), Ok(None)) {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            let _ = self.0.start_kill();
        }
    }
}
