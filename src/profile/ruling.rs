//! How a profile states a quirk: a value, with the basis for it.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::{Value, json};

/// Where a statement about a meter's behaviour comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    /// The manufacturer's manual.
    Manual,
    /// A public capture, driver or report, usually of a related model.
    Field,
    /// A decision where no source speaks.
    #[default]
    Assumed,
}

/// One statement about how a meter behaves, with its basis: a quirk, or a note.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Ruling {
    /// The quirk or register it concerns; empty for a general note.
    pub name: String,
    /// The quirk's value as in the profile; null for a note.
    pub value: Value,
    /// How far it can be trusted.
    pub basis: Basis,
    /// The behaviour in words.
    pub note: String,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stated<T> {
    pub value: T,
    #[serde(default)]
    pub basis: Basis,
    #[serde(default)]
    pub note: String,
}

impl<T: JsonSchema> JsonSchema for Stated<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("Stated_{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        with_basis(generator.subschema_for::<T>(), generator)
    }
}

/// Apart from the generic code above, which is compiled again for each type of quirk.
#[inline(never)]
fn with_basis(value: Schema, generator: &mut SchemaGenerator) -> Schema {
    json_schema!({"anyOf": [value, {
        "type": "object",
        "properties": {"value": value, "basis": generator.subschema_for::<Basis>(), "note": {"type": "string"}},
        "required": ["value"],
        "additionalProperties": false,
    }]})
}

/// Rewrites each `key = x` under `[quirks]` as `key = { value = x }`.
pub fn expand_shorthand(profile: &mut Value) {
    let quirks = profile.get_mut("quirks").and_then(Value::as_object_mut);
    for quirk in
        quirks.into_iter().flat_map(|quirks| quirks.values_mut()).filter(|quirk| !quirk.is_object())
    {
        *quirk = json!({"value": quirk.take()});
    }
}

/// A value, or the word "none".
#[derive(Debug, Clone, Copy)]
pub struct OrNone<T>(pub Option<T>);

impl<'de, T: de::DeserializeOwned> Deserialize<'de> for OrNone<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            value if value == "none" => Ok(Self(None)),
            value => {
                T::deserialize(value).map(|value| Self(Some(value))).map_err(de::Error::custom)
            }
        }
    }
}

impl<T: Serialize> Serialize for OrNone<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(value) => value.serialize(serializer),
            None => serializer.serialize_str("none"),
        }
    }
}

impl<T: JsonSchema> JsonSchema for OrNone<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("OrNone_{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [generator.subschema_for::<T>(), {"const": "none"}]})
    }
}
