//! The ways in which programs write one character of a text that they quote.

/// The escapes of the characters that have names, for C and JSON, and for HTML.
const LETTERS: [(char, &str); 5] = [('\n', "n"), ('\r', "r"), ('\t', "t"), ('\u{8}', "b"), ('\u{c}', "f")];
const ENTITIES: [(char, &str); 5] = [('&', "amp"), ('<', "lt"), ('>', "gt"), ('"', "quot"), ('\'', "apos")];

fn name_in(names: &[(char, &'static str)], c: char) -> Option<&'static str> {
    names.iter().find(|named| named.0 == c).map(|named| named.1)
}

/// Each form of a character, the plain one first. Logs name a form by its place, so a new one goes at the end.
pub(super) fn forms(c: char) -> Vec<String> {
    let plain = c.to_string();
    if c.is_ascii_alphanumeric() {
        return vec![plain];
    }
    let code = u32::from(c);
    let bytes = |form: &dyn Fn(u8) -> String| plain.bytes().map(form).collect::<String>();
    let units = |form: &dyn Fn(u16) -> String| plain.encode_utf16().map(form).collect::<String>();
    let only = |own: char, form: &str| if c == own { form.to_owned() } else { plain.clone() };
    let escaped = format!("\\{}", name_in(&LETTERS, c).unwrap_or(&plain));
    vec![
        plain.clone(),
        escaped.clone(),
        // As JSON within JSON has it.
        escaped.replace('\\', r"\\").replace('"', "\\\""),
        units(&|unit| format!("\\u{unit:04x}")),
        units(&|unit| format!("\\u{unit:04X}")),
        units(&|unit| format!("\\\\u{unit:04x}")),
        format!("\\u{{{code:x}}}"),
        format!("\\U{code:08x}"),
        format!("\\x{code:02x}"),
        bytes(&|byte| format!("\\x{byte:02x}")),
        bytes(&|byte| format!("\\x{byte:02X}")),
        bytes(&|byte| format!("\\{byte:03o}")),
        bytes(&|byte| format!("%{byte:02X}")),
        bytes(&|byte| format!("%{byte:02x}")),
        bytes(&|byte| format!("%25{byte:02X}")),
        only(' ', "+"),
        only(' ', "%2B"),
        name_in(&ENTITIES, c).map_or(plain.clone(), |name| format!("&{name};")),
        format!("&#{code};"),
        format!("&#{code:03};"),
        format!("&#x{code:x};"),
        format!("&#x{code:X};"),
        // Shells, SQL and CSV.
        only('\'', r#"'"'"'"#),
        only('\'', r"'\''"),
        only('\'', "''"),
        only('"', "\"\""),
    ]
}
