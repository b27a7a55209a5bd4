//! Checks one row of a register map, and turns it into a register.

use std::sync::Arc;

use super::computed::Computed;
use super::counter::Preset;
use super::encoding::{DataType, Encoding};
use super::file::{Access, Defaults, OnWrite, Rounding, Wiring};
use super::links::Link;
use super::quantity::Quantity;
use super::quirks::Quirks;
use super::register::{Binding, Register};
use super::role::Role;
use super::row_file::{RegisterFile, StatedValue};
use super::setting::Setting;
use crate::input::{Place, Problems, closest};
use crate::load::{LoadContext, Wave};
use crate::modbus::{MAX_READ_REGISTERS, Table};
use crate::random::Key;

const MAX_NAME: usize = 96;

/// Turns rows into registers, collecting their settings.
pub(super) struct RowCompiler<'a> {
    pub defaults: Defaults,
    pub quirks: &'a Quirks,
    pub settings: &'a mut Vec<Setting>,
    pub problems: &'a mut Problems,
}

impl RowCompiler<'_> {
    pub fn compile(
        &mut self,
        table: Table,
        row: &RegisterFile,
        context: LoadContext<'_>,
        place: &Place,
    ) -> Option<Register> {
        let before = self.problems.count();
        let stripped;
        let row = if row.is_available() {
            row
        } else {
            stripped = without_value(row);
            &stripped
        };
        let name_ok = (1..=MAX_NAME).contains(&row.name.len())
            && row.name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
            && !row.name.starts_with('.');
        self.check(name_ok, place, "name", "a name is 1 to 96 letters, digits, `_`, `-` or `.`");
        let mut encoding = self.encoding(table, row, place);
        let length = self.length(row, encoding.data_type, place)?;
        self.check(
            u32::from(row.at) + u32::from(length) <= 0x1_0000,
            place,
            "at",
            "this value runs past address 0xFFFF",
        );
        let binding = self.binding((table, row), &encoding, length, context, place)?;
        let scaling = row.scaling();
        if scaling.is_none() && row.is_available() {
            self.check_fit(&binding, &encoding, place);
        }
        let quantity = binding.quantity();
        let is_counter = quantity.is_some_and(Quantity::is_counter);
        let counts = is_counter || quantity == Some(Quantity::Uptime);
        encoding.counts = row.rounding.map_or(counts, |rounding| rounding == Rounding::Counter);
        self.mark(row, quantity.is_some_and(Quantity::is_reading), &mut encoding, place);
        let shaping = self.shaping(row, &binding, &encoding, place);
        self.check(
            row.rollover.is_none_or(|at| at > 0.0 && is_counter),
            place,
            "rollover",
            "`rollover` is a positive number, for a counter",
        );
        let access = self.access(table, row, &binding, place);
        (self.problems.count() == before).then(|| Register {
            table,
            address: row.at,
            length,
            offset: 0,
            run: 1,
            access,
            name: row.name.clone(),
            description: row.description.clone().unwrap_or_default(),
            unit: row.unit.as_deref().or(quantity.map(Quantity::unit)).unwrap_or("").to_owned(),
            encoding,
            binding,
            on_write: row.on_write,
            rollover: row.rollover,
            identifies: row.identifies,
            alone: row.alone,
            shaping,
            scaling,
            zero_in: [Wiring::FourWire, Wiring::ThreeWire, Wiring::SinglePhase]
                .into_iter()
                .filter(|wiring| row.zero_in.iter().flatten().any(|listed| listed == wiring))
                .collect(),
        })
    }

    pub(super) fn check(&mut self, ok: bool, place: &Place, key: &str, message: &str) {
        if !ok {
            self.problems.add(&place.key(key), message);
        }
    }

    /// A reading may saturate, but a number that the profile states would only be misread.
    fn check_fit(&mut self, binding: &Binding, encoding: &Encoding, place: &Place) {
        let (key, stated) = match binding {
            Binding::Wave(wave) => ("value", wave.constant()),
            &Binding::Setting(index) => ("default", Some(self.settings[index].default)),
            _ => return,
        };
        if let Some(value) = stated.filter(|&value| !encoding.holds(value)) {
            self.problems.add_with_help(
                &place.key(key),
                format!("{value} does not fit in a {}", encoding.data_type.name()),
                "choose a wider or a signed `type`, or add a `scale`",
            );
        }
    }

    fn encoding(&mut self, table: Table, row: &RegisterFile, place: &Place) -> Encoding {
        let data_type = row.data_type.unwrap_or(match (&row.value, &row.words) {
            _ if table.holds_bits() => DataType::Bit,
            (_, Some(_)) => DataType::Raw,
            (Some(StatedValue::Text(_)), _) => DataType::String,
            _ if row.text.is_some() => DataType::String,
            _ if row.commands.is_some() => DataType::Raw,
            _ => self.defaults.data_type.unwrap_or(DataType::U16),
        });
        let fits = data_type.is_bit() == table.holds_bits();
        self.check(
            fits,
            place,
            "type",
            "coils and discrete inputs have the type `bit`, and nothing else has",
        );
        self.check(
            row.scale.is_none() || row.divisor.is_none(),
            place,
            "divisor",
            "give `scale` or `divisor`, not both",
        );
        for (key, factor) in [("scale", row.scale), ("divisor", row.divisor)] {
            let sane = factor.is_none_or(|factor| (1e-12..=1e12).contains(&factor.abs()));
            self.check(
                sane,
                place,
                key,
                "this factor cannot be zero; its size must be from 1e-12 to 1e12",
            );
        }
        self.check(
            row.exponents.is_none_or(|(least, most)| -20 <= least && least <= most && most <= 20),
            place,
            "exponents",
            "`exponents` is [least, greatest], from -20 to 20",
        );
        // The defaults describe numbers: text and raw words keep their order unless a row says so.
        let defaults = if data_type.is_number() && !table.holds_bits() {
            self.defaults
        } else {
            Defaults::default()
        };
        let plain = Encoding::plain(data_type);
        Encoding {
            word_order: row.word_order.or(defaults.word_order).unwrap_or_default(),
            byte_order: row
                .byte_order
                .or(defaults.byte_order)
                .filter(|_| !table.holds_bits())
                .unwrap_or_default(),
            scale: row.scale.unwrap_or(1.0),
            divisor: row.divisor.unwrap_or(1.0),
            offset: row.offset.unwrap_or(0.0),
            exponents: row.exponents.unwrap_or(plain.exponents),
            ..plain
        }
    }

    fn length(&mut self, row: &RegisterFile, data_type: DataType, place: &Place) -> Option<u16> {
        let content = match (&row.value, &row.words) {
            (_, Some(words)) => Some(words.len()),
            (Some(StatedValue::Text(text)), _) => Some(data_type.words_for(text)),
            _ => None,
        };
        let stated = row.length.map(usize::from);
        let length = data_type.words().map(usize::from).or(stated).or(content).unwrap_or(0);
        let message = if !(1..=MAX_READ_REGISTERS.into()).contains(&length) {
            "text and raw words need a `length` from 1 to 125 registers".to_owned()
        } else if stated.is_some_and(|stated| stated != length) {
            format!("a {} takes {length} registers; leave `length` out", data_type.name())
        } else if content
            .is_some_and(|content| content > length || (row.words.is_some() && content < length))
        {
            format!("the contents do not match the length of {length} registers")
        } else {
            return Some(length as u16);
        };
        self.problems.add(&place.key("length"), message);
        None
    }

    fn binding(
        &mut self,
        (table, row): (Table, &RegisterFile),
        encoding: &Encoding,
        length: u16,
        context: LoadContext<'_>,
        place: &Place,
    ) -> Option<Binding> {
        let is_number = encoding.data_type.is_number();
        let setting_keys = [
            ("default", row.default.is_some()),
            ("range", row.range.is_some()),
            ("allowed", row.allowed.is_some()),
            ("codes", row.codes.is_some()),
            ("fractions", row.fractions.is_some()),
            ("magic", row.magic.is_some()),
            ("new_password_offset", row.new_password_offset.is_some()),
            ("protected", row.protected.is_some()),
            ("applies", row.applies.is_some()),
        ];
        if let Some((key, _)) =
            setting_keys.into_iter().find(|(_, given)| *given && row.setting.is_none())
        {
            self.problems.add_with_help(
                &place.key("setting"),
                format!("`{key}` belongs to a setting"),
                "add setting = \"stored\"",
            );
            return None;
        }
        if let Some(key) = row.computed_keys(encoding.data_type).next() {
            let computed = self.computed(key, (table, row), (encoding, length), context, place)?;
            return Some(Binding::Computed(Box::new(computed)));
        }
        let wrong = match (&row.quantity, row.setting, &row.value, &row.words) {
            _ if !row.is_available() && encoding.data_type.is_register_number() => {
                return Some(Binding::Wave(Arc::new(Wave::Constant(f64::NAN))));
            }
            _ if !row.is_available() => {
                "only a number in a register can be marked as not available"
            }
            (None, None, None, Some(words)) => {
                let bits = encoding.data_type.is_bit();
                return Some(Binding::Words(
                    words.iter().map(|&word| if bits { word.min(1) } else { word }).collect(),
                ));
            }
            (None, None, Some(StatedValue::Text(text)), None) if encoding.data_type.is_text() => {
                return Some(Binding::Words(encoding.encode_text(text, length).into()));
            }
            (None, None, Some(StatedValue::Text(_)), None) => "text needs the type `string`",
            (None, None, Some(StatedValue::Flag(flag)), None) if is_number => {
                return Some(Binding::Wave(Arc::new(Wave::Constant(u8::from(*flag).into()))));
            }
            (None, None, Some(StatedValue::Signal(signal)), None) if is_number => {
                let wave = signal.compile(
                    Key::new(0).with_text(&row.name),
                    context,
                    &place.key("value"),
                    self.problems,
                )?;
                return Some(Binding::Wave(Arc::new(wave)));
            }
            (None, Some(role), None, None) if is_number => {
                let unique = role == Role::Stored
                    || role == Role::Reset
                    || self.settings.iter().all(|other| other.role != role);
                self.check(unique, place, "setting", "another register is already this setting");
                self.settings.push(Setting::compile(role, row, encoding, place, self.problems)?);
                return Some(Binding::Setting(self.settings.len() - 1));
            }
            (_, None, None, None) if is_number => return self.quantity(row, place),
            _ if is_number => "give only one of `quantity`, `setting`, `value` and `words`",
            _ => "a string needs text as its `value`, and a raw register needs `words`",
        };
        self.problems.add(place, wrong);
        None
    }

    fn quantity(&mut self, row: &RegisterFile, place: &Place) -> Option<Binding> {
        let name = row.quantity.as_ref().unwrap_or(&row.name);
        let Some(quantity) = Quantity::parse(name) else {
            let guess = closest(name, Quantity::names())
                .map_or_else(String::new, |known| format!("did you mean `{known}`? "));
            let help = format!(
                "{guess}A register needs a known `quantity`, a `setting`, a `value` or `words`"
            );
            // Blaming the whole row keeps quiet when its `value` or `setting` was just refused.
            let blamed = match &row.quantity {
                Some(_) => place.key("quantity"),
                None if guess.is_empty() => place.clone(),
                None => place.key("name"),
            };
            self.problems.add_with_help(
                &blamed,
                format!("`{name}` is not a measured quantity"),
                help,
            );
            return None;
        };
        if let Some(limit) = &row.above {
            return Some(Binding::Computed(Box::new(Computed::Above {
                quantity,
                limit: Link::to(limit),
            })));
        }
        let Some(factor) = row.unit.as_ref().map_or(Some(1.0), |unit| quantity.factor_to(unit))
        else {
            let help = match quantity.unit() {
                "" => "it has no unit".to_owned(),
                "h" | "s" => "use h, min or s".to_owned(),
                unit => format!(
                    "use {unit}, with or without a prefix such as k or M, and `scale` for other factors"
                ),
            };
            self.problems.add_with_help(
                &place.key("unit"),
                format!("this is not a unit of `{name}`"),
                help,
            );
            return None;
        };
        Some(Binding::Quantity { quantity, factor })
    }

    fn access(
        &mut self,
        table: Table,
        row: &RegisterFile,
        binding: &Binding,
        place: &Place,
    ) -> Access {
        let quantity = binding.quantity();
        let can_write = matches!(table, Table::Holding | Table::Coil);
        let takes_writes = row.setting.is_some()
            || row.on_write.is_some()
            || row.commands.is_some()
            || row.fields.iter().flatten().any(|it| it.setting.is_some() || it.on_write.is_some());
        let access = row.access.unwrap_or(if takes_writes && can_write {
            Access::ReadWrite
        } else {
            Access::Read
        });
        if access != Access::Read {
            self.check(
                can_write,
                place,
                "access",
                "only holding registers and coils can be written",
            );
            self.check(
                takes_writes,
                place,
                "access",
                "a register that can be written needs `setting` or `on_write`",
            );
        }
        self.check(
            row.on_write.is_none() || access != Access::Read,
            place,
            "on_write",
            "`on_write` is for a holding register or coil that can be written",
        );
        self.check(
            row.setting.is_none() || row.on_write.is_none(),
            place,
            "on_write",
            "a setting takes no `on_write`",
        );
        self.check(
            row.on_write != Some(OnWrite::Reset) || quantity.is_some_and(Quantity::is_energy),
            place,
            "on_write",
            "`reset` is for an energy counter",
        );
        let presettable = quantity.is_some_and(|quantity| {
            matches!(quantity, Quantity::Clock(_)) || Preset::of(quantity, 0.0).is_some()
        });
        self.check(
            row.on_write != Some(OnWrite::Preset) || presettable,
            place,
            "on_write",
            "only a plain counter, such as energy_import, or the clock can be preset",
        );
        access
    }
}

/// What is left of a row that is not available.
fn without_value(row: &RegisterFile) -> RegisterFile {
    let RegisterFile { at, data_type, length, word_order, byte_order, available, alone, .. } = *row;
    let RegisterFile { name, description, unit, unavailable, .. } = row.clone();
    RegisterFile {
        at,
        name,
        description,
        unit,
        data_type,
        length,
        word_order,
        byte_order,
        available,
        unavailable,
        alone,
        ..RegisterFile::default()
    }
}
