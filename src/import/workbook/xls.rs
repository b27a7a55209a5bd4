//! As it opens an xls file (MS-XLS), calamine copies a shared text to every cell that has it, and
//! writes out every formula, in which a few bytes can stand for a long name. So the texts are
//! counted first, and the formulas are taken out.

use std::io::{self, Cursor, Read, Write};
use std::iter::from_fn;

use cfb::CompoundFile;

use super::{Budget, MAX_SHEETS, damaged, too_many_sheets};

const FORMULA: usize = 0x0006;
const EOF: usize = 0x000A;
const DEFINED_NAME: usize = 0x0018;
const CONTINUE: usize = 0x003C;
const BOUND_SHEET: usize = 0x0085;
const MERGED_CELLS: usize = 0x00E5;
const SHARED_STRINGS: usize = 0x00FC;
const SHARED_STRING_CELL: usize = 0x00FD;
const ARRAY_FORMULA: usize = 0x0221;
const SHARED_FORMULA: usize = 0x04BC;
const BOF: usize = 0x0809;
/// No record has this type.
const IGNORED: usize = 0xFFFF;

/// calamine's time grows with the square of their number. Excel fills 8 MiB with a thousand.
const MOST_PARTS: usize = 10_000;

/// A record's type and data.
type Record<'a> = (usize, &'a [u8]);

/// The workbook with only the saved value of each formula, unless it would exceed the limits.
pub fn values_only(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let stream = workbook_stream(bytes).map_err(damaged)?;
    let globals: Vec<Record<'_>> = records(&stream).take_while(|&(kind, _)| kind != EOF).collect();
    let lengths = shared_strings(&globals)?;
    let (mut copy, mut sheets) = (Vec::new(), Vec::new());
    for (kind, data) in globals.into_iter().chain([(EOF, &[][..])]) {
        if kind == BOUND_SHEET {
            let start = number(data, 0, 4).ok_or_else(|| damaged("a sheet has no start"))?;
            sheets.push((copy.len() + 4, start));
        }
        append(&mut copy, (kind, data));
    }
    if sheets.len() > MAX_SHEETS {
        return Err(too_many_sheets());
    }
    let mut budget = Budget::default();
    budget.spend(0, stream.len())?;
    for (link, start) in sheets {
        let new_start = copy.len() as u32;
        copy[link..link + 4].copy_from_slice(&new_start.to_le_bytes());
        append_sheet(&mut copy, stream.get(start..).unwrap_or(&[]), &lengths, &mut budget)?;
    }
    compound_file(&copy).map_err(damaged)
}

/// A file that holds just this workbook stream.
pub fn compound_file(stream: &[u8]) -> io::Result<Vec<u8>> {
    let mut file = CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new()))?;
    let mut workbook = file.create_stream("Workbook")?;
    workbook.write_all(stream)?;
    workbook.flush()?;
    drop(workbook);
    Ok(file.into_inner().into_inner())
}

/// The stream of records, out of the compound file (MS-CFB) that holds it.
fn workbook_stream(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut file = CompoundFile::open(Cursor::new(bytes))?;
    let stream = file.open_stream("Workbook").or_else(|_| file.open_stream("Book"))?;
    if stream.len() > bytes.len() as u64 {
        return Err(io::Error::other("its workbook is longer than the file"));
    }
    let mut workbook = Vec::new();
    stream.take(bytes.len() as u64).read_to_end(&mut workbook)?;
    Ok(workbook)
}

/// The little-endian number in this many bytes.
fn number(bytes: &[u8], at: usize, width: usize) -> Option<usize> {
    let digits = bytes.get(at..at + width)?.iter().rev();
    Some(digits.fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
}

fn records(mut stream: &[u8]) -> impl Iterator<Item = Record<'_>> {
    from_fn(move || {
        let kind = number(stream, 0, 2)?;
        let (record, rest) = stream.split_at_checked(4 + number(stream, 2, 2)?)?;
        stream = rest;
        Some((kind, &record[4..]))
    })
}

fn append(copy: &mut Vec<u8>, (kind, data): Record<'_>) {
    /// A formula's cell and value come before the length of its tokens.
    const BEFORE_TOKENS: usize = 20;
    let (kind, data) = match kind {
        FORMULA => (kind, &data[..data.len().min(BEFORE_TOKENS)]),
        // None of these holds a value, and calamine panics at merged cells that are cut short. A
        // record stays in their place, so that what continues them joins no other.
        DEFINED_NAME | SHARED_FORMULA | ARRAY_FORMULA | MERGED_CELLS => (IGNORED, &[][..]),
        _ => (kind, data),
    };
    copy.extend([kind, data.len()].into_iter().flat_map(|number| (number as u16).to_le_bytes()));
    copy.extend(data);
}

/// Records count too, since many sheets may start at the same place.
fn append_sheet(
    copy: &mut Vec<u8>,
    sheet: &[u8],
    lengths: &[usize],
    budget: &mut Budget,
) -> Result<(), String> {
    let mut depth = 0;
    for (kind, data) in records(sheet) {
        budget.spend(0, 4 + data.len())?;
        append(copy, (kind, data));
        match kind {
            // A chart within the sheet has its own start and end.
            BOF => depth += 1,
            EOF if depth > 1 => depth -= 1,
            EOF => return Ok(()),
            SHARED_STRING_CELL => {
                let length = number(data, 6, 4).and_then(|index| lengths.get(index));
                budget.spend(0, length.copied().unwrap_or(0))?;
            }
            _ => {}
        }
    }
    Err(damaged("a sheet is cut short"))
}

/// The lengths of the strings in the last table of them, which is the one that calamine keeps.
fn shared_strings(globals: &[Record<'_>]) -> Result<Vec<usize>, String> {
    let mut lengths = Vec::new();
    for parts in globals.chunk_by(|_, &(next, _)| next == CONTINUE) {
        let [(SHARED_STRINGS, first), more @ ..] = parts else { continue };
        if more.len() > MOST_PARTS {
            return Err(damaged("its shared strings are in too many parts"));
        }
        lengths = string_lengths(first, more.iter().map(|&(_, data)| data))
            .ok_or_else(|| damaged("its shared strings are cut short"))?;
    }
    Ok(lengths)
}

/// The characters in each shared string. The table goes on in `more`, at any place in a string.
fn string_lengths<'a>(
    first: &'a [u8],
    mut more: impl Iterator<Item = &'a [u8]>,
) -> Option<Vec<usize>> {
    const IS_WIDE: usize = 1;
    const HAS_PHONETICS: usize = 4;
    const HAS_FORMATS: usize = 8;
    let take = |data: &mut &[u8], width: usize| number(data.split_off(..width)?, 0, width);
    let (mut data, mut lengths) = (first.get(8..)?, Vec::new());
    loop {
        if data.is_empty() {
            let Some(next) = more.next() else { return Some(lengths) };
            data = Some(next).filter(|next| !next.is_empty())?;
        }
        let (mut characters, mut flags) = (take(&mut data, 2)?, take(&mut data, 1)?);
        lengths.push(characters);
        let formats = if flags & HAS_FORMATS == 0 { 0 } else { take(&mut data, 2)? };
        let phonetics = if flags & HAS_PHONETICS == 0 { 0 } else { take(&mut data, 4)? };
        // Each part of the text says anew how wide its characters are.
        while characters * (1 + (flags & IS_WIDE)) > data.len() {
            characters -= data.len() / (1 + (flags & IS_WIDE));
            data = more.next()?;
            flags = take(&mut data, 1)?;
        }
        let text = characters * (1 + (flags & IS_WIDE));
        let mut rest = phonetics.checked_add(text + 4 * formats)?;
        while rest > data.len() {
            rest -= data.len();
            data = more.next()?;
        }
        data = &data[rest..];
    }
}
