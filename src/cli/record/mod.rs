//! `--trace` and `--pcap`: every exchange written out, or counted as dropped.

mod pcap;
mod trace;

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use self::pcap::Capture;
use self::trace::TraceFormat;
use super::output::{self, Output, STDERR, note};
use super::plural::count;
use crate::error::{Error, Result};
use crate::input::text::printable;
use crate::{Endpoints, Exchange, TrafficPage};

#[derive(Debug, clap::Args)]
pub struct RecordFlags {
    /// Show decoded traffic on standard error.
    #[arg(long, help_heading = "Output")]
    trace: bool,
    /// The form of the trace; implies --trace [default: text].
    #[arg(long, value_name = "FORMAT", ignore_case = true, help_heading = "Output")]
    trace_format: Option<TraceFormat>,
    /// Write the trace here and not to standard error; implies --trace.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trace_file: Option<PathBuf>,
    /// Write a capture for Wireshark.
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pcap: Option<PathBuf>,
}

impl RecordFlags {
    /// Whether standard error will carry a JSON trace, so that every line on it has to be JSON.
    pub fn stderr_is_json(&self) -> bool {
        self.trace_file.is_none() && self.trace_format == Some(TraceFormat::Json)
    }

    pub fn open(self, endpoints: &Endpoints) -> Result<Vec<Recorder>> {
        let mut recorders = Vec::new();
        if let Some(path) = &self.pcap {
            let capture = Capture::new(endpoints);
            let recorder = Recorder::to_file("capture", path, Encoder::Pcap(capture))?;
            recorder.output.send(Capture::header());
            recorders.push(recorder);
        }
        let encoder = Encoder::Trace(self.trace_format.unwrap_or_default());
        if let Some(path) = &self.trace_file {
            recorders.push(Recorder::to_file("trace", path, encoder)?);
        } else if self.trace || self.trace_format.is_some() {
            if self.stderr_is_json() {
                output::write_notes_as_json();
            }
            recorders.push(Recorder::new("the trace".into(), STDERR.clone(), encoder, false));
        }
        Ok(recorders)
    }
}

#[derive(Debug)]
enum Encoder {
    Trace(TraceFormat),
    Pcap(Capture),
}

#[derive(Debug)]
pub struct Recorder {
    /// For messages, such as `the capture bus.pcap`.
    name: String,
    output: Output,
    encoder: Encoder,
    is_file: bool,
    dropped: u64,
    /// Dropped since the last exchange that was written.
    gap: u64,
    has_failed: bool,
}

impl Recorder {
    fn new(name: String, output: Output, encoder: Encoder, is_file: bool) -> Self {
        Self { name, output, encoder, is_file, dropped: 0, gap: 0, has_failed: false }
    }

    fn to_file(what: &str, path: &Path, encoder: Encoder) -> Result<Self> {
        let name = format!("the {what} {}", printable(&path.to_string_lossy()));
        let output = if is_named_pipe(path) {
            let path = path.to_owned();
            Output::new(move || File::create(path))
        } else {
            let file = File::create(path)
                .map_err(|error| Error::failed(format!("cannot write {name}"), error))?;
            Output::new(move || Ok(file))
        };
        Ok(Self::new(name, output, encoder, true))
    }

    /// With `wait`, for when no bus is running any more, a slow reader is given time.
    pub fn record(&mut self, page: &TrafficPage, wait: bool) {
        if self.has_failed {
            return;
        }
        if let Some(error) = self.output.failure() {
            self.has_failed = true;
            return note(format_args!("warning: {} ends here: {error}", self.name));
        }
        self.skip(page.dropped);
        for exchange in &page.exchanges {
            if self.output.has_room() || (wait && self.output.flush()) {
                self.write(exchange);
            } else {
                self.skip(1);
            }
        }
    }

    fn write(&mut self, exchange: &Exchange) {
        self.mark_gap();
        self.output.send(match &mut self.encoder {
            Encoder::Trace(format) => format.exchange(exchange).into_bytes(),
            Encoder::Pcap(capture) => capture.packets(exchange),
        });
    }

    fn skip(&mut self, exchanges: u64) {
        if self.dropped == 0 && exchanges > 0 && self.is_file {
            note(format_args!("warning: {} cannot keep up, and is dropping exchanges", self.name));
        }
        self.dropped += exchanges;
        self.gap += exchanges;
    }

    fn mark_gap(&mut self) {
        if let (Encoder::Trace(format), gap @ 1..) = (&self.encoder, std::mem::take(&mut self.gap))
        {
            self.output.send(format.gap(gap).into_bytes());
        }
    }

    /// Fails if a file could not be written. A reader that stalls or leaves is no failure.
    pub fn finish(mut self) -> Result<()> {
        self.mark_gap();
        let (is_whole, name) = (self.output.flush(), &self.name);
        if self.dropped > 0 {
            note(format_args!("warning: {name} dropped {}", count(self.dropped, "exchange")));
        }
        match self.output.failure() {
            Some(error) if self.is_file && error.kind() != ErrorKind::BrokenPipe => {
                return Err(Error::failed(format!("cannot write {name}"), error));
            }
            None if !is_whole => note(format_args!("warning: {name} was not read to its end")),
            _ => {}
        }
        Ok(())
    }
}

#[cfg(unix)]
fn is_named_pipe(path: &Path) -> bool {
    use std::os::unix::fs::FileTypeExt;
    path.metadata().is_ok_and(|found| found.file_type().is_fifo())
}

#[cfg(not(unix))]
fn is_named_pipe(_: &Path) -> bool {
    false
}
