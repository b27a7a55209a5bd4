//! Frames built by hand, from the Modbus specification.

/// `"01 04"` as bytes.
pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

pub fn crc(bytes: &[u8]) -> [u8; 2] {
    let shift = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
    bytes.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), shift)).to_le_bytes()
}

pub fn rtu_frame(unit: u8, pdu: &[u8]) -> Vec<u8> {
    let body = [&[unit], pdu].concat();
    [&body[..], &crc(&body)].concat()
}

pub fn ascii_frame(unit: u8, pdu: &[u8]) -> Vec<u8> {
    let lrc = pdu.iter().fold(unit, |sum, &byte| sum.wrapping_add(byte)).wrapping_neg();
    let digits: String =
        [&[unit], pdu, &[lrc]].concat().iter().map(|it| format!("{it:02X}")).collect();
    format!(":{digits}\r\n").into_bytes()
}

pub fn tcp_frame(transaction: u16, unit: u8, pdu: &[u8]) -> Vec<u8> {
    [&transaction.to_be_bytes()[..], &[0, 0, 0, pdu.len() as u8 + 1, unit], pdu].concat()
}

/// Also the shape of functions 05 and 06, with the value in place of the count.
pub fn read_pdu(function: u8, start: u16, count: u16) -> Vec<u8> {
    [&[function][..], &start.to_be_bytes(), &count.to_be_bytes()].concat()
}

/// Function 16.
pub fn write_pdu(start: u16, words: &[u16]) -> Vec<u8> {
    let mut pdu = read_pdu(16, start, words.len() as u16);
    pdu.push(2 * words.len() as u8);
    pdu.extend(words.iter().flat_map(|word| word.to_be_bytes()));
    pdu
}

/// High word first.
pub fn float_words(value: f32) -> [u16; 2] {
    [(value.to_bits() >> 16) as u16, value.to_bits() as u16]
}

/// High word first.
pub fn floats(words: &[u16]) -> Vec<f32> {
    words
        .chunks(2)
        .map(|pair| f32::from_bits(u32::from(pair[0]) << 16 | u32::from(pair[1])))
        .collect()
}
