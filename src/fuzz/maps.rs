//! The targets that import a register map.

use std::collections::BTreeSet;
use std::io::{Cursor, Write};

use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use super::{file_and_options, temporary};
use crate::Table;
use crate::import::{self, Choices, Column, Direction, Import};
use crate::input::sheet::Decimal;
use crate::input::text;
use crate::profile::{DataType, Library, Order};

const FLAGS: [fn(&mut Choices); 16] = [
    |flags| (flags.base, flags.table) = (Some(0), Some(Table::Input)),
    |flags| (flags.base, flags.table) = (Some(1), Some(Table::Holding)),
    |flags| flags.table = Some(Table::Holding),
    |flags| flags.table = Some(Table::Coil),
    |flags| flags.literal = true,
    |flags| flags.radix = Some(16),
    |flags| flags.scale = Some(Direction::Divide),
    |flags| flags.decimal = Some(Decimal::Comma),
    |flags| flags.word_order = Some(Order::LowFirst),
    |flags| flags.data_type = Some(DataType::F32),
    |flags| flags.data_type = Some(DataType::I16),
    |flags| flags.data_type = Some(DataType::PfQuadrant),
    |flags| flags.data_type = Some(DataType::String),
    |flags| flags.columns.push((Column::Address, 1)),
    |flags| flags.columns.push((Column::Name, 2)),
    |flags| flags.columns.push((Column::Scale, 3)),
];

/// Whatever an import prints must be a valid profile, and its report must account for each row.
pub fn import(input: &[u8], make_file: fn(&[u8]) -> Vec<u8>) {
    let (bytes, flags) = file_and_options(input, &FLAGS);
    let (bytes, mut choices) = (make_file(bytes), Choices::default());
    flags.for_each(|set| set(&mut choices));
    let Ok(imported) = import::import(&bytes, "own", &choices) else { return };
    let file = temporary(imported.profile.as_bytes());
    if let Err(error) = Library::load(&file.path().to_string_lossy(), &Default::default()) {
        panic!("{}\n{error}", imported.profile);
    }
    if let Ok(text) = text::decode(&bytes, Some(encoding_rs::WINDOWS_1252)) {
        check_accounts(&text, &imported);
    }
}

/// Each filled line that the report does not name must have become a register.
fn check_accounts(text: &str, Import { rows, remarks, profile }: &Import) {
    const FATES: [&str; 3] = ["a heading", "part of the row before", "a repeat"];
    let notes = remarks.notes();
    // A row is not a line in YAML or JSON, nor where a quoted cell holds a line break.
    let is_tree = text.contains("\"mbmap\"") || notes.iter().any(|it| it.contains("Assistant"));
    if is_tree || text.contains('"') {
        return;
    }
    let mut named: BTreeSet<usize> = remarks.skipped.iter().map(|&(line, _)| line).collect();
    for (spans, note) in notes.iter().filter_map(|it| it.strip_prefix("Line")?.split_once(": ")) {
        if FATES.iter().any(|fate| note.starts_with(fate)) {
            for span in spans.trim_start_matches(['s', ' ']).split(", ") {
                let (first, last) = span.split_once('-').unwrap_or((span, span));
                named.extend(
                    first.parse::<usize>().expect("a line")..=last.parse().expect("a line"),
                );
            }
        }
    }
    let is_filled = |line: &str| {
        line.contains(char::is_alphanumeric) && !line.trim().to_lowercase().starts_with("sep=")
    };
    let others = text.lines().zip(1..).filter(|(line, at)| is_filled(line) && !named.contains(at));
    assert!(others.count() <= *rows, "a row is lost:\n{profile}");
}

/// Puts the input where a checksum, compression or sectors would shield it from mutation. It is an
/// xls file's records, an ods file's content, or an xlsx file's sheet, shared strings, styles and
/// list of sheets, with a byte 0x1E between them. A whole workbook is left as it is.
pub fn workbook(input: &[u8]) -> Vec<u8> {
    if input.starts_with(b"PK") || input.starts_with(b"\xD0\xCF") {
        return input.to_vec();
    }
    if input.starts_with(b"<office") {
        return archive(&[
            ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
            ("META-INF/manifest.xml", b"<manifest:manifest></manifest:manifest>"),
            ("content.xml", input),
        ]);
    }
    if !input.starts_with(b"<") {
        return import::compound_file(input).expect("a file in memory");
    }
    let link = |kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        let link = format!(r#"<Relationship Id="a" Type="{kinds}/{kind}" Target="{target}"/>"#);
        format!("<Relationships>{link}</Relationships>").into_bytes()
    };
    let mut parts = input.split(|&byte| byte == 0x1E);
    let mut part = |default: &'static str| parts.next().unwrap_or(default.as_bytes());
    archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/a.xml")),
        ("xl/worksheets/a.xml", part("")),
        ("xl/sharedStrings.xml", part("<sst></sst>")),
        ("xl/styles.xml", part("<styleSheet></styleSheet>")),
        ("xl/workbook.xml", part(r#"<workbook><sheet name="Map" r:id="a"/></workbook>"#)),
    ])
}

fn archive(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        zip.start_file(*name, stored).expect("a file in memory");
        zip.write_all(bytes).expect("a file in memory");
    }
    zip.finish().expect("a file in memory").into_inner()
}
