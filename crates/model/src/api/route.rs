//! The path of an operation.

use crate::{Value, percent_encoded};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RoutePart {
    /// As it is sent.
    Text(String),
    /// The key of an item of this resource.
    Item { resource: usize, segments: usize },
    /// A parameter of this name.
    Value(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Route(pub Vec<RoutePart>);

impl Route {
    /// Those whose items it names, the outermost first.
    pub fn resources(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.0
            .iter()
            .filter_map(|part| if let RoutePart::Item { resource, .. } = part { Some(*resource) } else { None })
    }

    /// Those that are written out.
    pub fn segments(&self) -> impl Iterator<Item = &str> {
        let texts = self.0.iter().filter_map(|part| if let RoutePart::Text(text) = part { Some(text) } else { None });
        texts.flat_map(|text| text.split('/'))
    }

    /// Whether the two are the same but for a slash at the end.
    pub fn is_like(&self, other: &Self) -> bool {
        let trimmed = |route: &Self| {
            let mut parts = route.0.clone();
            if let Some(RoutePart::Text(text)) = parts.last_mut() {
                text.truncate(text.trim_end_matches('/').len());
            }
            parts
        };
        trimmed(self) == trimmed(other)
    }

    /// The text of each part, if the path fits.
    pub fn split<'p>(&self, path: &'p str) -> Option<Vec<&'p str>> {
        let mut rest = path;
        let mut pieces = Vec::new();
        for (index, part) in self.0.iter().enumerate() {
            let length = match part {
                RoutePart::Text(text) => rest.starts_with(text).then_some(text.len())?,
                RoutePart::Item { segments, .. } => self.hole_length(index, rest, *segments)?,
                RoutePart::Value(_) => self.hole_length(index, rest, 1)?,
            };
            pieces.push(&rest[..length]);
            rest = &rest[length..];
        }
        rest.is_empty().then_some(pieces)
    }

    fn hole_length(&self, index: usize, rest: &str, segments: usize) -> Option<usize> {
        let end = rest.match_indices('/').nth(segments - 1).map_or(rest.len(), |slash| slash.0);
        let suffix = match self.0.get(index + 1) {
            Some(RoutePart::Text(text)) => text.split('/').next().unwrap_or_default(),
            _ => "",
        };
        rest[..end].strip_suffix(suffix).map(str::len).filter(|&length| length > 0)
    }

    /// A key as it stands in a path.
    pub fn spelling(key: &Value, segments: usize) -> String {
        percent_encoded(&key.to_bytes(), if segments > 1 { b"/" } else { b"" })
    }
}
