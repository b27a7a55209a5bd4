//! Values that users may write in several forms, such as a name or a table.
//!
//! serde's own `untagged` loses the place and the cause of a mistake inside a table. Picking the
//! form by the kind of value keeps both.

/// Implements `Deserialize` from what is expected, in words, and one arm for each form: `text`,
/// `flag`, `float`, `integer` of a given type, `array` or `table`. An arm gives a `Result`. Those for
/// arrays and tables get anything that deserialises from them.
macro_rules! untagged {
    ($type:ty, $expecting:literal, $($form:ident($value:ident $(: $given:ty)?) => $made:expr,)+) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                struct Forms;
                impl<'de> serde::de::Visitor<'de> for Forms {
                    type Value = $type;
                    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                        f.write_str($expecting)
                    }
                    $($crate::input::untagged!(@$form $value $($given)? => $made);)+
                }
                deserializer.deserialize_any(Forms)
            }
        }
    };
    (@text $value:ident => $made:expr) => {
        fn visit_str<E: serde::de::Error>(self, $value: &str) -> Result<Self::Value, E> {
            $made
        }
    };
    (@flag $value:ident => $made:expr) => {
        fn visit_bool<E: serde::de::Error>(self, $value: bool) -> Result<Self::Value, E> {
            $made
        }
    };
    (@float $value:ident => $made:expr) => {
        fn visit_f64<E: serde::de::Error>(self, $value: f64) -> Result<Self::Value, E> {
            $made
        }
    };
    (@integer $value:ident $integer:ty => $made:expr) => {
        $crate::input::untagged!(@visit visit_i64 i64 Signed $value $integer => $made);
        $crate::input::untagged!(@visit visit_u64 u64 Unsigned $value $integer => $made);
    };
    (@visit $visit:ident $found:ident $sign:ident $value:ident $integer:ty => $made:expr) => {
        fn $visit<E: serde::de::Error>(self, found: $found) -> Result<Self::Value, E> {
            match <$integer>::try_from(i128::from(found)).ok() {
                Some($value) => $made,
                None => Err(E::invalid_value(serde::de::Unexpected::$sign(found), &self)),
            }
        }
    };
    (@array $value:ident $($items:ty)? => $made:expr) => {
        fn visit_seq<A: serde::de::SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
            let $value $(: $items)? =
                serde::Deserialize::deserialize(serde::de::value::SeqAccessDeserializer::new(items))?;
            $made
        }
    };
    (@table $value:ident => $made:expr) => {
        fn visit_map<A: serde::de::MapAccess<'de>>(self, keys: A) -> Result<Self::Value, A::Error> {
            let $value =
                serde::Deserialize::deserialize(serde::de::value::MapAccessDeserializer::new(keys))?;
            $made
        }
    };
}

pub(crate) use untagged;
