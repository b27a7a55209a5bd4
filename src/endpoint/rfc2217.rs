//! Telnet with the COM port option of RFC 2217. No input makes it panic or grow.

use crate::bus::ClientLine;
use crate::line::{Line, Parity};

const IAC: u8 = 255;
const DONT: u8 = 254;
const DO: u8 = 253;
const WONT: u8 = 252;
const WILL: u8 = 251;
const BEGIN: u8 = 250;
const END: u8 = 240;
const BINARY: u8 = 0;
const SUPPRESS_GO_AHEAD: u8 = 3;
const COM_PORT: u8 = 44;
const OPTIONS: [u8; 3] = [BINARY, SUPPRESS_GO_AHEAD, COM_PORT];
/// Added to a command's number in its answer.
const ANSWER: u8 = 100;
const MAX_COMMAND: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Data,
    Escape,
    Verb(u8),
    Command,
    CommandEscape,
}

#[derive(Debug)]
pub struct Telnet {
    state: State,
    command: Vec<u8>,
    /// By option: whether the client has it on, and whether we have.
    agreed: [[bool; 2]; OPTIONS.len()],
    baud: u32,
    /// In the RFC's codes.
    data_bits: u8,
    parity: u8,
    stop_bits: u8,
}

/// Appends data to `out`, with the escape byte doubled.
pub fn escape(data: &[u8], out: &mut Vec<u8>) {
    out.extend(
        data.iter().flat_map(|&byte| std::iter::repeat_n(byte, if byte == IAC { 2 } else { 1 })),
    );
}

impl Telnet {
    /// The port starts with the bus's own settings.
    pub fn new(bus: Line) -> Self {
        let parity = match bus.framing.parity {
            Parity::None => 1,
            Parity::Odd => 2,
            Parity::Even => 3,
        };
        Self {
            state: State::Data,
            command: Vec::new(),
            agreed: Default::default(),
            baud: bus.baud,
            data_bits: 8,
            parity,
            stop_bits: bus.framing.stop_bits,
        }
    }

    pub fn line(&self) -> ClientLine {
        // A mark or space bit is in effect a ninth data bit, which no meter understands.
        let (parity, extra_bits) = match self.parity {
            1 => (Parity::None, 0),
            2 => (Parity::Odd, 0),
            3 => (Parity::Even, 0),
            _ => (Parity::None, 1),
        };
        ClientLine {
            baud: Some(self.baud),
            parity: Some(parity),
            data_bits: Some(self.data_bits + extra_bits),
        }
    }

    /// Passes on each run of serial data with the line it was sent on, and appends answers to
    /// the client's commands to `answers`.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        answers: &mut Vec<u8>,
        mut deliver: impl FnMut(&[u8], ClientLine),
    ) {
        let mut data = Vec::new();
        for &byte in bytes {
            self.state = match (self.state, byte) {
                (State::Data, IAC) => State::Escape,
                (State::Data, _) | (State::Escape, IAC) => {
                    data.push(byte);
                    State::Data
                }
                (State::Escape, WILL..=DONT) => State::Verb(byte),
                (State::Escape, BEGIN) => {
                    self.command.clear();
                    State::Command
                }
                (State::Verb(verb), option) => {
                    self.negotiate(verb, option, answers);
                    State::Data
                }
                (State::Command, IAC) => State::CommandEscape,
                (State::Command, _) | (State::CommandEscape, IAC) => {
                    self.command.extend(Some(byte).filter(|_| self.command.len() < MAX_COMMAND));
                    State::Command
                }
                (State::CommandEscape, END) => {
                    if !data.is_empty() {
                        deliver(&std::mem::take(&mut data), self.line());
                    }
                    self.obey(answers);
                    State::Data
                }
                (State::Escape | State::CommandEscape, _) => State::Data,
            };
        }
        if !data.is_empty() {
            deliver(&data, self.line());
        }
    }

    /// Answers only a change, so that two ends never acknowledge each other for ever.
    fn negotiate(&mut self, verb: u8, option: u8, answers: &mut Vec<u8>) {
        let (ours, wanted) = (matches!(verb, DO | DONT), matches!(verb, DO | WILL));
        let (yes, no) = if ours { (WILL, WONT) } else { (DO, DONT) };
        match OPTIONS
            .iter()
            .position(|&known| known == option)
            .map(|index| &mut self.agreed[index][usize::from(ours)])
        {
            Some(agreed) if *agreed != wanted => {
                *agreed = wanted;
                answers.extend([IAC, if wanted { yes } else { no }, option]);
            }
            None if wanted => answers.extend([IAC, no, option]),
            _ => {}
        }
    }

    /// A value of 0, or one out of range, asks for the present setting.
    fn obey(&mut self, answers: &mut Vec<u8>) {
        let [COM_PORT, command, ref value @ ..] = self.command[..] else { return };
        let set = |setting: &mut u8, valid: std::ops::RangeInclusive<u8>| {
            *setting = value.first().copied().filter(|new| valid.contains(new)).unwrap_or(*setting);
            vec![*setting]
        };
        let answer = match (command, value) {
            (0, []) => b"metersim".to_vec(),
            (1, &[a, b, c, d]) => {
                self.baud = Some(u32::from_be_bytes([a, b, c, d]))
                    .filter(|&baud| baud >= 50)
                    .unwrap_or(self.baud);
                self.baud.to_be_bytes().to_vec()
            }
            (2, _) => set(&mut self.data_bits, 5..=8),
            (3, _) => set(&mut self.parity, 1..=5),
            (4, _) => set(&mut self.stop_bits, 1..=3),
            // Asked for its flow control, break, DTR or RTS state: none, off, on and on.
            (5, &[query @ (0 | 7 | 10 | 13)]) => vec![query + 1],
            (5, [4]) => vec![6],
            (7, _) => vec![0],
            (5 | 10..=12, &[value]) => vec![value],
            _ => return,
        };
        answers.extend([IAC, BEGIN, COM_PORT, command + ANSWER]);
        escape(&answer, answers);
        answers.extend([IAC, END]);
    }
}
