//! The text of an expression's parts. The parser gives no positions, so it is cut here.

/// Cuts at each separator that is outside brackets and quotes.
pub(super) fn split<'s>(source: &'s str, separator: &str) -> Vec<&'s str> {
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    let mut quote = None;
    let mut chars = source.char_indices();
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            _ if quote == Some(c) => quote = None,
            _ if quote.is_some() => {}
            '\'' | '"' => quote = Some(c),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ if depth == 0 && at >= start && source[at..].starts_with(separator) => {
                pieces.push(source[start..at].trim());
                start = at + separator.len();
            }
            _ => {}
        }
    }
    pieces.push(source[start..].trim());
    pieces
}
