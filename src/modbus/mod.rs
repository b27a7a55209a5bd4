//! Modbus frames, requests and exceptions. Knows nothing of meters, time or I/O, and no input
//! makes it panic.

pub mod device_id;
pub mod mbap;
mod request;
pub mod rtu;

use std::fmt::{self, Write};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use request::{Request, function_name};

pub const BROADCAST: u8 = 0;
pub const MAX_UNIT: u8 = 247;
pub const MAX_PDU: usize = 253;
pub const MAX_READ_REGISTERS: u16 = 125;
pub const MAX_READ_BITS: u16 = 2000;
/// Set in the function code of an exception reply.
pub const EXCEPTION_FLAG: u8 = 0x80;

/// One of the four Modbus address spaces.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    /// Read-only registers, 3xxxx, read with function 04.
    Input,
    /// Registers that may be written, 4xxxx, read with function 03.
    Holding,
    /// Bits that may be written, 0xxxx, read with function 01.
    Coil,
    /// Read-only bits, 1xxxx, read with function 02.
    Discrete,
}

impl Table {
    pub(crate) const ALL: [Self; 4] = [Self::Input, Self::Holding, Self::Coil, Self::Discrete];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Holding => "holding",
            Self::Coil => "coil",
            Self::Discrete => "discrete",
        }
    }

    pub(crate) fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub(crate) fn read_function(self) -> u8 {
        match self {
            Self::Coil => 1,
            Self::Discrete => 2,
            Self::Holding => 3,
            Self::Input => 4,
        }
    }

    /// The table that a function reads or writes.
    pub(crate) fn of_function(function: u8) -> Option<Self> {
        match function {
            1 | 5 | 15 => Some(Self::Coil),
            2 => Some(Self::Discrete),
            3 | 6 | 16 => Some(Self::Holding),
            4 => Some(Self::Input),
            _ => None,
        }
    }

    /// The first digit of this table's numbers in a manual.
    pub(crate) fn digit(self) -> u32 {
        match self {
            Self::Coil => 0,
            Self::Discrete => 1,
            Self::Input => 3,
            Self::Holding => 4,
        }
    }

    /// How a manual numbers an address: 30001 for input 0, with six digits past 9999.
    pub(crate) fn manual_number(self, address: u16) -> String {
        let width = if address < 9999 { 4 } else { 5 };
        format!("{}{:0width$}", self.digit(), u32::from(address) + 1)
    }
}

/// Which unit ids a Modbus TCP server takes as its own. It ignores any other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum UnitRule {
    /// Every one.
    AnyUnit,
    /// Only its own address.
    OwnUnit,
    /// Its own address, 0 and 255, as the Modbus TCP guide has it.
    #[serde(rename = "own_or_255")]
    OwnOr255,
}

impl UnitRule {
    /// Whether a request for `unit` reaches the server, whatever its own address is.
    pub fn is_alias(self, unit: u8) -> bool {
        match self {
            Self::AnyUnit => true,
            Self::OwnUnit => false,
            Self::OwnOr255 => matches!(unit, BROADCAST | 255),
        }
    }
}

/// A Modbus exception code: an answer, not a transport failure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exception(pub u8);

impl Exception {
    pub const ILLEGAL_FUNCTION: Self = Self(1);
    pub const ILLEGAL_ADDRESS: Self = Self(2);
    pub const ILLEGAL_VALUE: Self = Self(3);
    pub const DEVICE_FAILURE: Self = Self(4);
    pub const NO_RESPONSE: Self = Self(0x0B);

    pub fn pdu(self, function: u8) -> [u8; 2] {
        [function | EXCEPTION_FLAG, self.0]
    }

    pub fn in_reply(pdu: &[u8]) -> Option<Self> {
        match *pdu {
            [function, code] if function & EXCEPTION_FLAG != 0 => Some(Self(code)),
            _ => None,
        }
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.0 {
            1 => " (illegal function)",
            2 => " (illegal data address)",
            3 => " (illegal data value)",
            4 => " (device failure)",
            6 => " (device busy)",
            0x0A => " (gateway path unavailable)",
            0x0B => " (gateway target did not respond)",
            _ => "",
        };
        write!(f, "exception {:02X}{name}", self.0)
    }
}

/// Big-endian words; an odd last byte is ignored.
pub fn words(bytes: &[u8]) -> impl Iterator<Item = u16> + '_ {
    bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]))
}

/// The first `count` packed bits, each as 0 or 1.
pub fn bits(bytes: &[u8], count: u16) -> impl Iterator<Item = u16> + '_ {
    bytes
        .iter()
        .flat_map(|&byte| (0..8).map(move |bit| u16::from(byte >> bit & 1)))
        .take(count.into())
}

/// Bytes as `01 04 00 00`.
pub fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(3 * bytes.len());
    for byte in bytes {
        let _ = write!(text, "{byte:02X} ");
    }
    text.pop();
    text
}
