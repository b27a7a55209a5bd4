//! Values as they are written in a tidy profile.

/// A TOML string on one line.
pub fn quoted(text: &str) -> String {
    // JSON's escapes are TOML's too, but for DEL.
    serde_json::Value::from(text).to_string().replace('\u{7F}', "\\u007F")
}

/// A finite number, which reads back as exactly the same.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-6..1e15).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
