//! `metersim import`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;

use super::output::{print, tell};
use crate::cli::plural::count;
use crate::error::{Error, ErrorKind, Result};
use crate::import::{self, Choices, Column, Direction, Import, MAX_FILE_BYTES, Vocabulary, import};
use crate::input::sheet::Decimal;
use crate::input::text::{self, printable};
use crate::input::{MAX_DOCUMENT_BYTES, list};
use crate::modbus::Table;
use crate::profile::{DataType, Order};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A register table as CSV, text, Markdown or a workbook; a map of modpoll, ioBroker, mbmap or
    /// Home Assistant; or - for standard input.
    #[arg(value_name = "MAP.csv")]
    file: PathBuf,
    /// The maker and model, for the profile [default: the file's name].
    #[arg(long, value_name = "TEXT")]
    name: Option<String>,
    /// A workbook's sheet, by name or from 1 [default: the one with the most registers].
    #[arg(long, value_name = "NAME|N")]
    sheet: Option<String>,
    /// One device of a file that has several [default: the one with the most registers].
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// A TOML file of further words for names and headings. Repeatable.
    #[arg(long, value_name = "FILE")]
    vocabulary: Vec<PathBuf>,
    /// The number that the table gives to wire address 0.
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u32).range(..=1))]
    base: Option<u32>,
    /// Whether addresses with no mark are decimal or hex.
    #[arg(long, value_parser = PossibleValuesParser::new(["10", "16"]).try_map(|text| text.parse::<u32>()))]
    radix: Option<u32>,
    /// Take 30775 as the address 30775, and not as input register 775.
    #[arg(long)]
    literal: bool,
    /// The table of the rows that show none.
    #[arg(long, ignore_case = true, value_parser = one_of::<Table>(["input", "holding", "coil", "discrete"]))]
    table: Option<Table>,
    /// The type of the rows that give none, or a vague one.
    #[arg(long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = one_of::<DataType>(DataType::register_numbers().map(DataType::as_str)))]
    data_type: Option<DataType>,
    /// The word order of the rows that give none.
    #[arg(long, value_name = "ORDER", ignore_case = true, value_parser = one_of::<Order>(["high-first", "low-first"]))]
    word_order: Option<Order>,
    /// Which way a column of factors goes, if its heading does not say.
    #[arg(long, value_name = "DIRECTION", ignore_case = true)]
    scale: Option<Direction>,
    /// The decimal mark, for a factor such as 1,000.
    #[arg(long, value_name = "MARK")]
    #[arg(value_parser = PossibleValuesParser::new(["point", "comma"]).map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma }))]
    decimal: Option<Decimal>,
    /// What a column holds, counting from 1, such as multiplier=4. Repeatable.
    #[arg(long, value_name = "ROLE=N", value_parser = column)]
    column: Vec<(Column, usize)>,
}

/// One of the words that a profile has for a `T`, with `-` for `_`.
fn one_of<T>(words: impl IntoIterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words)
        .try_map(|word| serde_json::from_value(word.to_lowercase().replace('-', "_").into()))
}

fn column(text: &str) -> Result<(Column, usize), String> {
    let (role, number) = text.split_once('=').ok_or("write ROLE=N, such as multiplier=4")?;
    let role = import::one_of(role)?;
    let number = number.parse::<usize>().ok().filter(|number| (1..=64).contains(number));
    Ok((role, number.ok_or("a column's number is from 1 to 64")? - 1))
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    if path != "-" {
        return text::read(path, MAX_FILE_BYTES);
    }
    let mut bytes = Vec::new();
    let read = std::io::stdin().take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
    match read.map_err(|error| format!("cannot read standard input: {error}"))? {
        0..=MAX_FILE_BYTES => Ok(bytes),
        _ => Err(format!("the table {}", text::over_limit(MAX_FILE_BYTES))),
    }
}

fn vocabulary(paths: &[PathBuf]) -> Result<Vocabulary, String> {
    let mut vocabulary = Vocabulary::default();
    for path in paths {
        let (bytes, file) = (text::read(path, MAX_DOCUMENT_BYTES)?, path.display());
        let words = text::decode(&bytes, None).map_err(|why| format!("{file} {why}"))?;
        vocabulary.add(&words).map_err(|why| format!("{file}: {}", printable(&why)))?;
    }
    Ok(vocabulary)
}

pub fn run(args: Args) -> Result<ExitCode> {
    let bytes = read(&args.file).map_err(Error::invalid)?;
    let (file, stem) = match args.file.file_stem().filter(|_| args.file != Path::new("-")) {
        Some(stem) => (args.file.display().to_string(), stem.to_string_lossy().into_owned()),
        None => ("the table".into(), "Imported meter".into()),
    };
    let choices = Choices {
        name: args.name,
        sheet: args.sheet,
        device: args.device,
        vocabulary: vocabulary(&args.vocabulary).map_err(Error::invalid)?,
        base: args.base,
        radix: args.radix,
        literal: args.literal,
        table: args.table,
        data_type: args.data_type,
        word_order: args.word_order,
        scale: args.scale,
        decimal: args.decimal,
        columns: args.column,
    };
    let imported = import(&bytes, &stem, &choices).map_err(|problems| {
        let line = |problem: &String| format!("error: {}", printable(&format!("{file} {problem}")));
        Error::rendered(
            ErrorKind::Invalid,
            problems.iter().map(line).collect::<Vec<_>>().join("\n"),
        )
    })?;
    print(&imported.profile)?;
    report(&imported);
    Ok(ExitCode::SUCCESS)
}

fn report(Import { rows, remarks, .. }: &Import) {
    for note in &remarks.notes() {
        tell(format_args!("note: {}", printable(note)));
    }
    for (title, lines) in [
        ("Not bound to a quantity, so constant or a stored setting:", &remarks.unbound),
        ("Conflicts, to check against the manual:", &remarks.conflicts),
        ("Left out:", &remarks.skipped),
    ] {
        if !lines.is_empty() {
            tell(title);
        }
        for (line, text) in lines {
            tell(format_args!("  line {line}: {}", printable(text)));
        }
    }
    let (unbound, skipped) = (remarks.unbound.len(), remarks.skipped.len());
    let shares = [(rows - unbound, "bound"), (unbound, "not bound")];
    let shares = list(shares.map(|(number, what)| format!("{number} {what}")));
    let left_out = if skipped > 0 { format!("; {skipped} left out") } else { String::new() };
    tell(format_args!("Imported {}: {shares}{left_out}.", count(*rows as u64, "row")));
}
