//! `metersim import` on xlsx, xls and ods workbooks.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::import::{import, summary};
use crate::tool::each;

const MAP: &str = "Address,Name,Type,Multiplier,Unit\n30001,Voltage L1,uint16,0.1,V\n30002,Current L2,uint32,0.001,A";
const EXPECTED: [&str; 2] = ["0 u16 0.1 voltage_l1", "1 u32 0.001 current_l2"];
const FIELDS: &str = "address type scale quantity";

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A cover sheet and the map, after whose rows comes `more`.
fn xlsx(more: &str) -> Vec<u8> {
    let cell = |text: &str| match text.parse::<f64>() {
        Ok(_) => format!("<c><v>{text}</v></c>"),
        Err(_) => format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>"),
    };
    let sheet = |table: &str, more: &str| {
        let row =
            |row: &str| format!("<row>{}</row>", row.split(',').map(cell).collect::<String>());
        let rows: String = table.lines().map(row).collect();
        format!(
            "<worksheet><dimension ref=\"A1:XFD1048576\"/><sheetData>{rows}{more}</sheetData></worksheet>"
        )
    };
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id, kind_of, target| {
        format!("<Relationship Id=\"{id}\" Type=\"{kind}/{kind_of}\" Target=\"{target}\"/>")
    };
    let links = |links: &[String]| format!("<Relationships>{}</Relationships>", links.concat());
    let book = format!(
        "<workbook xmlns:r=\"{kind}\"><sheets><sheet name=\"Cover\" sheetId=\"1\" r:id=\"a\"/>\
         <sheet name=\"Registers\" sheetId=\"2\" r:id=\"b\"/></sheets></workbook>"
    );
    archive(&[
        ("_rels/.rels", &links(&[link("w", "officeDocument", "xl/workbook.xml")])),
        ("xl/workbook.xml", &book),
        (
            "xl/_rels/workbook.xml.rels",
            &links(&[
                link("a", "worksheet", "worksheets/a.xml"),
                link("b", "worksheet", "worksheets/b.xml"),
            ]),
        ),
        ("xl/worksheets/a.xml", &sheet("Acme E3", "")),
        ("xl/worksheets/b.xml", &sheet(MAP, more)),
    ])
}

fn ods_row(rows: u32, columns: u32, text: &str) -> String {
    let cell = |text: &str| {
        let value = if text.is_empty() {
            ">".into()
        } else {
            format!(" office:value-type=\"string\"><text:p>{text}</text:p>")
        };
        format!(
            "<table:table-cell table:number-columns-repeated=\"{columns}\"{value}</table:table-cell>"
        )
    };
    let cells: String = text.split(',').map(cell).collect();
    format!("<table:table-row table:number-rows-repeated=\"{rows}\">{cells}</table:table-row>")
}

fn ods(more: &str) -> Vec<u8> {
    let sheet = |name: &str, table: &str, more: &str| {
        let rows: String = table.lines().map(|row| ods_row(1, 1, row)).collect();
        format!("<table:table table:name=\"{name}\">{rows}{more}</table:table>")
    };
    let sheets = sheet("Cover", "Acme E3", "") + &sheet("Registers", MAP, more);
    archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>"),
        ("content.xml", &format!("<office:document-content>{sheets}</office:document-content>")),
    ])
}

fn record(kind: u16, data: &[u8]) -> Vec<u8> {
    [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat()
}

/// An xls workbook, as in MS-XLS, whose sheets all start at the same records. Its second shared
/// string has 30,000 characters: 20,000 in one byte each, and the rest in two.
fn xls(sheets: usize, records: &[u8]) -> Vec<u8> {
    let start = |kind: u8| record(0x809, &[&[0, 6, kind, 0][..], &[0; 12]].concat());
    let first = [&[2, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, b'a', 0x30, 0x75, 0][..], &[b'z'; 20_000]];
    let second = [vec![1], b"z\0".repeat(10_000)];
    let strings = [record(0xFC, &first.concat()), record(0x3C, &second.concat())].concat();
    let place = (20 + 13 * sheets + strings.len() + 4) as u32;
    let sheet = record(0x85, &[&place.to_le_bytes()[..], &[0, 0, 1, 0, b'S']].concat());
    let end = record(0x0A, &[]);
    let globals = [start(5), sheet.repeat(sheets), strings, end.clone()].concat();
    compound_file([globals, start(16), records.into(), end].concat())
}

/// As in MS-CFB, with sectors of 4 KiB: the header, the FAT, the directory and the one stream.
fn compound_file(mut stream: Vec<u8>) -> Vec<u8> {
    const END: u32 = u32::MAX - 1;
    const NONE: u32 = u32::MAX;
    let bytes = |numbers: &[u32]| numbers.iter().flat_map(|n| n.to_le_bytes()).collect::<Vec<u8>>();
    let padded = |mut bytes: Vec<u8>, size: usize, with: u8| {
        bytes.resize(bytes.len().next_multiple_of(size), with);
        bytes
    };
    let entry = |name: &str, kind: u32, child: u32, first: u32, length: usize| {
        let text = padded(name.bytes().flat_map(|letter| [letter, 0]).collect(), 64, 0);
        let links = bytes(&[(2 * name.len() as u32 + 2) | kind << 16 | 1 << 24, NONE, NONE, child]);
        [text, links, vec![0; 36], bytes(&[first, length as u32, 0])].concat()
    };
    let directory =
        [entry("Root Entry", 5, 1, END, 0), entry("Workbook", 2, NONE, 2, stream.len())];
    let unused = [vec![0; 68], vec![0xFF; 12], vec![0; 48]].concat().repeat(30);
    stream = padded(stream, 4096, 0);
    let chain = (3..2 + stream.len() as u32 / 4096).chain([END]);
    let fat: Vec<u32> = [u32::MAX - 2, END].into_iter().chain(chain).collect();
    let signature = [0xE011_CFD0, 0xE11A_B1A1, 0, 0, 0, 0, 0x4_003E, 0xC_FFFE, 6, 0];
    let header = [bytes(&signature), bytes(&[1, 1, 1, 0, 4096, END, 0, END, 0, 0])].concat();
    let header = padded(padded(header, 512, 0xFF), 4096, 0);
    [header, padded(bytes(&fat), 4096, 0xFF), directory.concat(), unused, stream].concat()
}

#[test]
fn each_kind_of_workbook_is_read_from_the_sheet_that_holds_the_map() {
    // LibreOffice ends a sheet with a million empty rows.
    let books = [
        xlsx(""),
        ods(&ods_row(1_048_000, 1024, "")),
        include_bytes!("tables/two-sheets.xls").into(),
    ];
    each(books, |book: Vec<u8>| {
        let outcome =
            import(&book, "").says("\"Registers\" was read. --sheet picks another: 1 \"Cover\"");
        assert_eq!(summary(outcome, FIELDS), EXPECTED);
        import(&book, "--sheet 2").exits(0);
        import(&book, "--sheet cover").exits(2).says("no register table");
        import(&book, "--sheet 3").exits(2).says("it has 1 \"Cover\", 2 \"Registers\"");
        import(&book[..book.len() / 3], "").exits(2).says("cannot be read as an xlsx, xls or ods");
    });
    import(MAP, "--sheet 1").exits(2).says("is not a workbook");
}

#[test]
fn a_sparse_sheet_is_read_or_refused_without_being_filled_in() {
    let corner = "<row r=\"1048576\"><c r=\"XFD1048576\"><v>1</v></c></row>";
    assert_eq!(summary(import(xlsx(corner), "").says("all after column 64"), FIELDS), EXPECTED);
    let far = ods_row(1_000_000, 1, "") + &ods_row(1, 90, "z");
    // Two runs of empty cells in a row, as where they differ in colour.
    let formatted = ods_row(1, 8000, ",").repeat(600);
    let books = [
        ods(&far),
        ods(&ods_row(9000, 9000, "z")),
        ods(&formatted),
        include_bytes!("tables/far-corner.xls").into(),
    ];
    each(books, |book: Vec<u8>| _ = import(book, "").exits(2).says("limit of 1000000 cells"));
}

#[test]
fn what_a_workbook_unpacks_to_is_limited() {
    let books = [xlsx(&" ".repeat(33 << 20)), ods(&ods_row(900, 900, &"z".repeat(1000)))];
    each(books, |book| {
        _ = import(book, "").exits(2).says("unpacks to more than the limit of 32 MiB")
    });
    import(xlsx(&"<row><c><v>1</v></c></row>".repeat(10_000)), "").exits(2).says("10000 rows");
}

#[test]
fn what_an_xls_file_shares_between_cells_counts_for_each() {
    let cells =
        |string: u8, count| record(0xFD, &[0, 0, 0, 0, 0, 0, string, 0, 0, 0]).repeat(count);
    // 30 MB is within the limit, and 36 MB is not.
    for within in [xls(1, &cells(0, 1200)), xls(1, &cells(1, 1000))] {
        import(within, "").exits(2).says("no register table");
    }
    let books = [xls(1, &cells(1, 1200)), xls(200, &cells(1, 6)), xls(200, &cells(0, 20_000))];
    each(books, |book| _ = import(book, "").exits(2).says("more than the limit of 32 MiB"));
    import(xls(257, &[]), "").exits(2).says("256 sheets");
    let parts = [record(0xFC, &[0; 8]), record(0x3C, &[0; 3]).repeat(10_001)].concat();
    import(compound_file(parts), "").exits(2).says("too many parts");
}

#[test]
fn no_trick_of_xml_hides_an_ods_files_copies() {
    let large = ods_row(9000, 9000, "z");
    let decoy = "<table:table-row x='table:number-rows-repeated=\"1\"' y='<table:table-row>' ";
    // 90,000 copies of 1,000 characters.
    let long = ods_row(300, 300, &format!("<!-- <table:table-cell> -->{}", "z".repeat(1000)));
    let nested = ods_row(300, 300, &format!("<table:table-cell/>{}", "z".repeat(1000)));
    let books = [
        (large.replace("<table:table-row ", decoy), "limit of 1000000 cells"),
        (long, "limit of 32 MiB"),
        (nested, "a table within a table"),
    ];
    each(books, |(rows, why): (String, &str)| _ = import(ods(&rows), "").exits(2).says(why));
}

#[test]
fn an_xls_formula_gives_its_saved_value_however_long_its_text_would_be() {
    let label = |row: u8, column: u8, text: &str| {
        let start = [row, 0, column, 0, 0, 0, text.len() as u8, 0, 0];
        record(0x204, &[&start, text.as_bytes()].concat())
    };
    // The number 1, and then 255 spaces before it, 16,000 times over.
    let tokens = [vec![0x1E, 1, 0], [0x19, 0x40, 0, 255].repeat(16_000)].concat();
    let tokens = [&(tokens.len() as u16).to_le_bytes()[..], &tokens].concat();
    let formula = |tokens: &[u8]| {
        record(
            0x06,
            &[&[1, 0, 0, 0, 0, 0][..], &30_001_f64.to_le_bytes(), &[0; 6], tokens].concat(),
        )
    };
    let shared = record(0x4BC, &[&[1, 0, 1, 0, 0, 0, 0, 1][..], &tokens].concat());
    let texts = [label(0, 0, "Address"), label(0, 1, "Name"), label(0, 2, "Type")];
    let texts = [texts.concat(), label(1, 1, "Voltage L1"), label(1, 2, "f32")].concat();
    for address in [formula(&tokens), [formula(&[5, 0, 1, 1, 0, 0, 0]), shared].concat()] {
        let outcome = import(xls(1, &[&texts[..], &address].concat()), "");
        assert_eq!(summary(outcome, "address quantity"), ["0 voltage_l1"]);
    }
}
