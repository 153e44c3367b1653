//! Test purposes.

/// A transition of a purpose. In `pattern`, `*` stands for any text.
#[derive(Clone, Debug)]
pub struct PurposeEdge {
    pub pattern: String,
    pub to: usize,
}

impl PurposeEdge {
    /// Whether the pattern fits a label, named with or without its arguments.
    pub fn fits(&self, name: &str) -> bool {
        let mut parts = self.pattern.split('*');
        let Some(mut rest) = parts.next().and_then(|first| name.strip_prefix(first)) else {
            return false;
        };
        let Some(last) = parts.next_back() else { return rest.is_empty() };
        for part in parts {
            let Some((_, after)) = rest.split_once(part) else { return false };
            rest = after;
        }
        rest.ends_with(last)
    }
}

/// An automaton that watches a trace. State 0 is initial, the first edge that fits is taken, a
/// label that none fits leaves the state as it is, and a final state is never left.
#[derive(Clone, Debug)]
pub struct Purpose {
    pub names: Vec<String>,
    pub edges: Vec<Vec<PurposeEdge>>,
    pub accepting: Vec<bool>,
}
