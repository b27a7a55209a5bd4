//! A request PDU, checked against the Modbus specification.

use super::{MAX_READ_BITS, MAX_READ_REGISTERS, Table, bits, device_id, words};

const MAX_WRITE_REGISTERS: u16 = 123;
const MAX_WRITE_BITS: u16 = 1968;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request<'a> {
    Read {
        table: Table,
        start: u16,
        count: u16,
    },
    /// Bits are one word each, 0 or 1.
    Write {
        table: Table,
        start: u16,
        words: Vec<u16>,
    },
    Diagnostics {
        sub_function: u16,
        data: &'a [u8],
    },
    ReportSlaveId,
    /// Function 43, with its read code and the first object.
    DeviceId {
        code: u8,
        object: u8,
    },
    /// A read of more than a frame can carry, or of nothing.
    BadCount {
        count: u16,
    },
    /// A known function whose length, count or value breaks the specification.
    Malformed,
    Unknown,
}

impl<'a> Request<'a> {
    #[inline]
    pub fn parse(pdu: &'a [u8]) -> Self {
        let &[function @ 1..=4, start_high, start_low, count_high, count_low] = pdu else {
            return Self::parse_other_than_read(pdu);
        };
        let start = u16::from_be_bytes([start_high, start_low]);
        let count = u16::from_be_bytes([count_high, count_low]);
        let most =
            |table: &Table| if table.holds_bits() { MAX_READ_BITS } else { MAX_READ_REGISTERS };
        match Table::of_function(function).filter(|table| (1..=most(table)).contains(&count)) {
            Some(table) => Self::Read { table, start, count },
            None => Self::BadCount { count },
        }
    }

    #[inline(never)]
    fn parse_other_than_read(pdu: &'a [u8]) -> Self {
        let Some((&function, body)) = pdu.split_first() else { return Self::Malformed };
        let word = |at: usize| u16::from_be_bytes([body[at], body[at + 1]]);
        match (function, Table::of_function(function), body.len()) {
            (5, Some(table), 4) if matches!(word(2), 0 | 0xFF00) => {
                Self::Write { table, start: word(0), words: vec![(word(2) != 0).into()] }
            }
            (6, Some(table), 4) => Self::Write { table, start: word(0), words: vec![word(2)] },
            (15 | 16, Some(table), 6..) if usize::from(body[4]) == body.len() - 5 => {
                let (count, data) = (word(2), &body[5..]);
                let words = match (table.holds_bits(), count) {
                    (true, 1..=MAX_WRITE_BITS) if data.len() == usize::from(count.div_ceil(8)) => {
                        bits(data, count).collect()
                    }
                    (false, 1..=MAX_WRITE_REGISTERS) if data.len() == usize::from(count) * 2 => {
                        words(data).collect()
                    }
                    _ => return Self::Malformed,
                };
                Self::Write { table, start: word(0), words }
            }
            (8, _, 2..) => Self::Diagnostics { sub_function: word(0), data: &body[2..] },
            (17, _, 0) => Self::ReportSlaveId,
            (43, _, 3) if body[0] == device_id::MEI_TYPE => {
                Self::DeviceId { code: body[1], object: body[2] }
            }
            (43, _, 1..) if body[0] == device_id::MEI_TYPE => Self::Malformed,
            (8 | 17, ..) | (_, Some(_), _) => Self::Malformed,
            _ => Self::Unknown,
        }
    }

    /// The table, first address and count of a read or write.
    pub fn range(&self) -> Option<(Table, u16, u16)> {
        match self {
            &Self::Read { table, start, count } => Some((table, start, count)),
            Self::Write { table, start, words } => Some((*table, *start, words.len() as u16)),
            _ => None,
        }
    }
}

pub fn function_name(function: u8) -> &'static str {
    match function {
        1 => "read coils",
        2 => "read discrete inputs",
        3 => "read holding registers",
        4 => "read input registers",
        5 => "write single coil",
        6 => "write single register",
        8 => "diagnostics",
        15 => "write multiple coils",
        16 => "write multiple registers",
        17 => "report slave id",
        23 => "read/write multiple registers",
        43 => "read device identification",
        _ => "unknown function",
    }
}
