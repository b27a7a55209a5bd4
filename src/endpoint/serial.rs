//! An existing serial port, served on a thread of its own, and reopened if it goes away.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use mio::Waker;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio_serial::{SerialPortBuilderExt, SerialStream, StopBits};

use crate::bus::{Bus, Endpoint, Now, PortId};
use crate::line::{Line, Parity};

const QUEUED_CHUNKS: usize = 256;
const REOPEN_EVERY: Duration = Duration::from_millis(250);
/// A port that takes no bytes for this long loses the reply, and not the simulator its thread.
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);

/// Must be called inside a tokio runtime.
pub fn open_port(device: &Path, line: Line) -> io::Result<SerialStream> {
    let parity = match line.framing.parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    let stop_bits = if line.framing.stop_bits == 2 { StopBits::Two } else { StopBits::One };
    Ok(tokio_serial::new(device.to_string_lossy(), line.baud)
        .parity(parity)
        .stop_bits(stop_bits)
        .open_native_async()?)
}

pub(super) struct Serial {
    pub port: PortId,
    incoming: Receiver<Vec<u8>>,
    outgoing: Option<Sender<Vec<u8>>>,
    thread: Option<JoinHandle<()>>,
}

impl Serial {
    pub fn open(device: &Path, bus: &mut Bus, waker: Arc<Waker>) -> io::Result<Self> {
        let (to_bus, incoming) = mpsc::channel(QUEUED_CHUNKS);
        let (outgoing, from_bus) = mpsc::channel(QUEUED_CHUNKS);
        let (report, opened) = std::sync::mpsc::channel();
        let pump =
            Pump { device: device.to_owned(), line: bus.settings.line, to_bus, from_bus, waker };
        // The runtime lives and dies on its own thread, since the caller may be inside another.
        let thread = thread::Builder::new().name("metersim-serial".into()).spawn(move || {
            match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime.block_on(pump.run(report)),
                Err(error) => drop(report.send(Err(error))),
            }
        })?;
        opened.recv().map_err(io::Error::other)??;
        Ok(Self {
            port: bus.open(Endpoint::Serial),
            incoming,
            outgoing: Some(outgoing),
            thread: Some(thread),
        })
    }

    pub fn read(&mut self, bus: &mut Bus, now: Now) {
        for bytes in std::iter::from_fn(|| self.incoming.try_recv().ok()).take(QUEUED_CHUNKS) {
            // A line cannot be told to wait, so what the bus has no room for is lost.
            if bus.port(self.port).is_some_and(|port| port.wants_input()) {
                bus.receive(self.port, &bytes, now);
            }
        }
    }

    pub fn flush(&mut self, bus: &mut Bus) {
        if let Some((port, outgoing)) =
            bus.port(self.port).filter(|port| !port.output.is_empty()).zip(self.outgoing.as_ref())
        {
            let _ = outgoing.try_send(std::mem::take(&mut port.output));
        }
    }
}

impl Drop for Serial {
    fn drop(&mut self) {
        self.outgoing = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Pump {
    device: PathBuf,
    line: Line,
    to_bus: Sender<Vec<u8>>,
    from_bus: Receiver<Vec<u8>>,
    waker: Arc<Waker>,
}

impl Pump {
    async fn run(mut self, report: std::sync::mpsc::Sender<io::Result<()>>) {
        let mut stream = match open_port(&self.device, self.line) {
            Ok(stream) => stream,
            Err(error) => return drop(report.send(Err(error))),
        };
        let _ = report.send(Ok(()));
        while let Err(error) = self.carry(stream).await {
            tracing::warn!(
                "lost the serial port {} ({error}); waiting for it to return",
                self.device.display()
            );
            let Some(reopened) = self.reopen().await else { return };
            tracing::info!("the serial port {} is back", self.device.display());
            stream = reopened;
        }
    }

    /// Returns `Ok` when the simulator stops.
    async fn carry(&mut self, mut stream: SerialStream) -> io::Result<()> {
        let mut buffer = [0; 512];
        loop {
            tokio::select! {
                read = stream.read(&mut buffer) => match read? {
                    0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    length => {
                        let _ = self.to_bus.try_send(buffer[..length].to_vec());
                        let _ = self.waker.wake();
                    }
                },
                reply = self.from_bus.recv() => match reply {
                    Some(reply) => tokio::time::timeout(WRITE_TIMEOUT, stream.write_all(&reply)).await.unwrap_or(Ok(()))?,
                    None => return Ok(()),
                },
            }
        }
    }

    /// Returns `None` when the simulator stops. Replies meanwhile are dropped.
    async fn reopen(&mut self) -> Option<SerialStream> {
        loop {
            if let Ok(reply) = tokio::time::timeout(REOPEN_EVERY, self.from_bus.recv()).await {
                reply?;
            } else if let Ok(stream) = open_port(&self.device, self.line) {
                return Some(stream);
            }
        }
    }
}
