//! Checks the rows that hold bit fields, commands, a serial number's text or a scale factor, and
//! the keys that change how a row shows its value.

use std::collections::BTreeMap;

use super::computed::{Command, Computed, Field, Parameter, SerialText};
use super::encoding::{DataType, Encoding, Order, TypeClass};
use super::file::OnWrite;
use super::links::{Link, Scaling};
use super::marker::MarkerRule;
use super::meaning::Reset;
use super::quantity::Quantity;
use super::register::{Binding, Shaping};
use super::row::RowCompiler;
use super::row_file::{CommandFile, FieldFile, RegisterFile};
use crate::input::{Place, Problems};
use crate::load::LoadContext;
use crate::modbus::Table;

const MAX_ENTRIES: usize = 64;
const MAX_TEXT: usize = 200;

/// A key of `codes` or `map`.
pub fn parse_code(code: &str) -> Result<f64, String> {
    let number = match code.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => code.parse(),
    };
    number.map(|number| number as f64).map_err(|_| format!("`{code}` is not a whole number"))
}

pub fn parse_map(
    map: Option<&BTreeMap<String, f64>>,
    place: &Place,
    problems: &mut Problems,
) -> Vec<(f64, f64)> {
    let Some(map) = map else { return Vec::new() };
    let (place, fits) = (place.key("map"), (1..=MAX_ENTRIES).contains(&map.len()));
    problems.require(fits, &place, format!("`map` has 1 to {MAX_ENTRIES} entries"));
    let entry = |(code, &number): (&String, &f64)| {
        Some((problems.take(&place.key(code), parse_code(code))?, number))
    };
    map.iter().take(MAX_ENTRIES).filter_map(entry).collect()
}

impl RegisterFile {
    /// The keys that make it one of these rows.
    pub(super) fn computed_keys(&self, data_type: DataType) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("fields", self.fields.is_some()),
            ("commands", self.commands.is_some()),
            ("text", self.text.is_some()),
            ("exponents", self.exponents.is_some() && !data_type.has_exponent()),
        ];
        keys.into_iter().filter(|(_, given)| *given).map(|(key, _)| key)
    }

    pub(super) fn scaling(&self) -> Option<Box<Scaling>> {
        let [exponent, times, over] = [&self.scale_factor, &self.scale_by, &self.divide_by]
            .map(|name| name.as_deref().map(Link::to));
        let scaling = Scaling { exponent, times, over, slot: 0 };
        let is_scaled = scaling.links().next().is_some();
        is_scaled.then(|| Box::new(scaling))
    }
}

impl RowCompiler<'_> {
    /// For a row that has `key`, one of its `computed_keys`.
    pub(super) fn computed(
        &mut self,
        key: &str,
        (table, row): (Table, &RegisterFile),
        (encoding, length): (&Encoding, u16),
        context: LoadContext<'_>,
        place: &Place,
    ) -> Option<Computed> {
        let data_type = encoding.data_type;
        let is_bound = row.quantity.is_some()
            || row.setting.is_some()
            || row.value.is_some()
            || row.words.is_some();
        let wrong = if is_bound
            || row.on_write.is_some()
            || row.computed_keys(data_type).count() > 1
        {
            format!(
                "a row with `{key}` takes no `on_write`, and no other source of its value such as \
                 `quantity`, `setting` or `value`"
            )
        } else if let Some(fields) = &row.fields {
            if matches!(data_type.class(), TypeClass::Integer { least: 0, .. })
                && data_type.is_binary()
            {
                return self.fields(table, fields, length, context, &place.key("fields"));
            }
            "a row with `fields` is a u16, u32 or u64".into()
        } else if let Some(commands) = &row.commands {
            if table == Table::Holding && data_type.class() == TypeClass::Raw {
                return self.commands(commands, &place.key("commands"));
            }
            "`commands` is for a holding row with the type `raw` and a `length`".into()
        } else if let Some(text) = &row.text {
            match SerialText::parse(text) {
                _ if !data_type.is_text() => "`text` needs the type `string`".into(),
                Some(text) if data_type.words_for(&text.with(u32::MAX)) <= length.into() => {
                    return Some(Computed::Serial(text));
                }
                Some(_) => {
                    format!("with a serial number in it, this does not fit in {length} registers")
                }
                None => "`text` needs one {serial}, {serial:8} or {serial:8X}".into(),
            }
        } else {
            let range = row.exponents?;
            let holds = |exponent: i8| encoding.holds(exponent.into());
            if data_type.is_register_number() && holds(range.0) && holds(range.1) {
                return Some(Computed::Exponent { row: row.name.clone(), range });
            }
            format!("these exponents do not fit in a {}", data_type.name())
        };
        self.problems.add(&place.key(key), wrong);
        None
    }

    fn fields(
        &mut self,
        table: Table,
        files: &[FieldFile],
        length: u16,
        context: LoadContext<'_>,
        place: &Place,
    ) -> Option<Computed> {
        let (mut fields, mut taken) = (Vec::new(), 0);
        for (index, file) in files.iter().enumerate() {
            let (place, (lowest, highest)) = (place.index(index), file.bits);
            let is_inside =
                lowest <= highest && highest - lowest < 32 && u16::from(highest) < 16 * length;
            let rule =
                format!("`bits` is [lowest, highest], up to 32 of bits 0 to {}", 16 * length - 1);
            self.problems.require(is_inside, &place.key("bits"), rule).then_some(())?;
            let is_short = [&file.description, &file.unit]
                .into_iter()
                .flatten()
                .all(|text| text.len() <= MAX_TEXT);
            let rule = format!("a field's text is limited to {MAX_TEXT} bytes");
            self.problems.require(is_short, &place, rule).then_some(())?;
            let is_held = file.on_write == Some(OnWrite::Hold);
            self.check(!is_held, &place, "on_write", "a field cannot hold what is written");
            let register = self.compile(table, &file.as_row(), context, &place)?;
            let field = Field { shift: lowest, width: highest - lowest + 1, register };
            let bits = field.mask() << field.shift;
            self.check(taken & bits == 0, &place, "bits", "another field has some of these bits");
            taken |= bits;
            let stated = match &field.register.binding {
                Binding::Wave(wave) => wave.constant().into_iter().collect(),
                &Binding::Setting(index) => {
                    let setting = &self.settings[index];
                    let most =
                        setting.range.map(|range| range.1).filter(|_| setting.allowed.is_empty());
                    setting.allowed.iter().copied().chain(most).chain([setting.default]).collect()
                }
                _ => Vec::new(),
            };
            let is_too_large = |&value: &f64| {
                let mut words = [0; 2];
                field.register.encoding.encode(value, &mut words);
                field.register.encoding.read_bits(&words) > field.mask()
            };
            if let Some(value) = stated.into_iter().find(is_too_large) {
                let message = format!("{value} does not fit in {} bits", field.width);
                self.problems.add(&place.key("bits"), message);
            }
            fields.push(field);
        }
        Some(Computed::Fields(fields))
    }

    fn commands(&mut self, files: &[CommandFile], place: &Place) -> Option<Computed> {
        let size = |file: &CommandFile| 1 + file.parameters.len() + file.reset.len();
        let is_small = files.iter().map(size).sum::<usize>() <= 4 * MAX_ENTRIES;
        let rule =
            format!("a row is limited to {} commands and parameters in all", 4 * MAX_ENTRIES);
        self.problems.require(is_small, place, rule).then_some(())?;
        let mut commands = Vec::<Command>::new();
        for (index, file) in files.iter().enumerate() {
            let place = place.index(index);
            let is_new = commands.iter().all(|earlier| earlier.code != file.code);
            self.check(is_new, &place, "code", "another command has this code");
            let parameter = |name: &String| match Quantity::parse(name) {
                Some(Quantity::Clock(part)) => Parameter::Clock(part),
                _ if name.is_empty() => Parameter::Ignored,
                _ => Parameter::Setting(Link::to(name)),
            };
            let reset: Option<_> = file.reset.iter().map(|name| Reset::parse(name)).collect();
            self.check(
                reset.is_some(),
                &place,
                "reset",
                &format!("`reset` lists {}", Reset::EXPECTED),
            );
            let parameters = file.parameters.iter().map(parameter).collect();
            commands.push(Command { code: file.code, parameters, reset: reset? });
        }
        Some(Computed::Commands(commands))
    }

    /// Gives the row its own marker, or a reading the markers of its type.
    pub(super) fn mark(
        &mut self,
        row: &RegisterFile,
        is_reading: bool,
        encoding: &mut Encoding,
        place: &Place,
    ) {
        let data_type = encoding.data_type;
        if (is_reading && row.map.is_none()) || !row.is_available() {
            encoding.unavailable = MarkerRule::find(&self.quirks.unavailable, data_type);
            encoding.overflow = MarkerRule::find(&self.quirks.overflow, data_type);
        }
        if let Some(marker) = &row.unavailable {
            encoding.unavailable = marker.bits(data_type);
            let rule = "a marker is for a number, and has as many words as its type";
            self.check(encoding.unavailable.is_some(), place, "unavailable", rule);
        }
        if !row.is_available() {
            encoding.unavailable = Some(encoding.unavailable_bits());
        }
    }

    pub(super) fn shaping(
        &mut self,
        row: &RegisterFile,
        binding: &Binding,
        encoding: &Encoding,
        place: &Place,
    ) -> Option<Box<Shaping>> {
        let quantity = binding.quantity();
        let is = |test: fn(Quantity) -> bool| quantity.is_some_and(test);
        let is_factor = is(Quantity::is_power_factor);
        let is_angle = is(|quantity| quantity.unit() == "°");
        let is_setting = row.setting.is_some();
        let is_number = !matches!(binding, Binding::Words(_) | Binding::Computed(_));
        for (key, is_given, ok, rule) in [
            (
                "sign",
                row.sign.is_some(),
                is(Quantity::takes_sign),
                "is for a current, a power or a power factor",
            ),
            ("angle", row.angle.is_some(), is_angle, "is for an angle"),
            (
                "above",
                row.above.is_some(),
                matches!(binding, Binding::Computed(it) if matches!(**it, Computed::Above { .. })),
                "is for a quantity",
            ),
            (
                "map",
                row.map.is_some(),
                quantity.is_some() || is_setting || row.above.is_some(),
                "is for a quantity or a setting",
            ),
            (
                "overflow_above",
                row.overflow_above.is_some(),
                quantity.is_some() && encoding.overflow.is_some(),
                "is for a reading whose type has a marker in the quirk `overflow`",
            ),
            (
                "type",
                encoding.data_type.is_four_quadrant(),
                is_factor
                    && row.sign.is_none()
                    && row.unit.as_deref().is_none_or(str::is_empty)
                    && (encoding.scale, encoding.divisor, encoding.offset) == (1.0, 1.0, 0.0),
                "is for a power factor with no `sign`, `unit`, `scale` or `offset`",
            ),
            (
                "scale_factor",
                row.scale_factor.is_some(),
                is_number && !is_setting,
                "is for a quantity or a `value`",
            ),
            (
                "scale_by",
                row.scale_by.is_some(),
                is_number && !is_setting,
                "is for a quantity or a `value`",
            ),
            (
                "divide_by",
                row.divide_by.is_some(),
                is_number && !is_setting,
                "is for a quantity or a `value`",
            ),
        ] {
            if is_given && !ok {
                self.problems.add(&place.key(key), format!("this `{key}` {rule}"));
            }
        }
        let map = parse_map(row.map.as_ref().filter(|_| !is_setting), place, self.problems);
        let RegisterFile { sign, angle, overflow_above, .. } = *row;
        let is_plain =
            map.is_empty() && sign.is_none() && angle.is_none() && overflow_above.is_none();
        (!is_plain).then(|| Box::new(Shaping { map, sign, angle, overflow_above }))
    }
}

impl FieldFile {
    fn as_row(&self) -> RegisterFile {
        let own = self.clone();
        RegisterFile {
            name: own.name,
            description: own.description,
            unit: own.unit,
            data_type: Some(if own.bcd { DataType::Bcd32 } else { DataType::U32 }),
            word_order: Some(Order::HighFirst),
            byte_order: Some(Order::HighFirst),
            scale: own.scale,
            offset: own.offset,
            quantity: own.quantity,
            value: own.value,
            map: own.map,
            setting: own.setting,
            default: own.default,
            range: own.range,
            allowed: own.allowed,
            codes: own.codes,
            protected: own.protected,
            applies: own.applies,
            on_write: own.on_write,
            ..RegisterFile::default()
        }
    }
}
