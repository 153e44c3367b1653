//! The words of a RESP request, as a template renders them: each percent-encoded, and with a space before it.
//!
//! So a hole stays within its word whatever it holds, and can be read back. A message has them quoted as a shell would.

use joust_model::{Value, percent_decoded, percent_encoded, words};

fn rendered<W: AsRef<[u8]>>(words: &[W]) -> Vec<u8> {
    words.iter().flat_map(|word| format!(" {}", percent_encoded(word.as_ref(), b"")).into_bytes()).collect()
}

/// What a hole with `| words` holds: the items of a list, or the words of a text.
pub(crate) fn render_words(value: &Value) -> Result<Vec<u8>, String> {
    Ok(match value {
        Value::List(items) => rendered(&items.iter().map(Value::to_bytes).collect::<Vec<_>>()),
        Value::Null => Vec::new(),
        _ => rendered(&words::split(&value.to_bytes()).map_err(|cause| format!("{value} is not words: {cause}"))?),
    })
}

/// The message of a rendered template.
pub(crate) fn quote_words(rendered: &[u8]) -> Vec<u8> {
    words::join(rendered.split(|&byte| byte == b' ').skip(1).map(percent_decoded)).into()
}

/// What `quote_words` was given.
pub(crate) fn unquote_words(message: &[u8]) -> Option<Vec<u8>> {
    Some(rendered(&words::split(message).ok()?))
}
