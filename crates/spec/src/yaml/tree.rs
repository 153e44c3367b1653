//! A YAML document as a tree with positions.

use std::sync::Arc;

use compact_str::CompactString;
use rustc_hash::{FxHashMap, FxHashSet};
use saphyr_parser::{Event, Parser, ScalarStyle};

use super::syntax::syntax_error;
use crate::{Diagnostic, Source, diagnostic::space_after};

const MAX_DEPTH: usize = 64;
/// The most nodes that aliases may add to a document.
const MAX_ALIASED: usize = 5_000_000;
const MAX_NODES: usize = 20_000_000;

#[derive(Clone, Debug)]
pub struct Node {
    pub line: u32,
    pub column: u32,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Unquoted, so that it may also be read as a number, a boolean or null.
    Plain(CompactString),
    Quoted(CompactString),
    List(Arc<[Node]>),
    Map(Arc<[(Node, Node)]>),
}

impl Node {
    /// Reads a file's one document, with aliases and merge keys resolved.
    pub fn parse(source: &Source) -> Result<Self, Diagnostic> {
        let mut reader = Reader { source, open: Vec::new(), anchors: FxHashMap::default(), aliased: 0 };
        let mut documents = Vec::new();
        for (count, event) in Parser::new_from_str(source.text()).enumerate() {
            let (event, span) = event.map_err(|error| syntax_error(source, &error))?;
            let here = Node {
                line: span.start.line() as u32,
                column: span.start.col() as u32 + 1,
                kind: Kind::Plain(CompactString::default()),
            };
            if count > MAX_NODES {
                return Err(source.error(&here, format!("more than {MAX_NODES} values, which is Joust's limit")));
            }
            if let Some(root) = reader.feed(event, here, !span.is_empty())? {
                documents.extend(Some(root).filter(|root| !root.is_null()));
            }
            if let Some(second) = documents.get(1) {
                return Err(source
                    .error(second, "a second YAML document starts here")
                    .help("a file holds one: remove the `---` before it"));
            }
        }
        documents.pop().ok_or_else(|| source.error_at(1, 1, "the file is empty"))
    }

    /// The text of a scalar, whatever it looks like: a state may be called `no` or `1`.
    pub fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Plain(text) | Kind::Quoted(text) => Some(text),
            _ => None,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Plain(text) if matches!(text.as_str(), "" | "~" | "null"))
    }

    /// The items of a list, or the node itself.
    pub fn items(&self) -> &[Node] {
        match &self.kind {
            Kind::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The entries of a map, all with scalar keys. An absent value is an empty map.
    pub fn entries(&self) -> Option<impl ExactSizeIterator<Item = (&str, &Node, &Node)>> {
        let entries = match &self.kind {
            Kind::Map(entries) => &**entries,
            _ if self.is_null() => &[],
            _ => return None,
        };
        Some(entries.iter().map(|(key, value)| (key.text().unwrap_or(""), key, value)))
    }

    /// The same tree with the text of each value rewritten.
    pub fn map_text<E>(&self, change: &mut impl FnMut(&Node, &str) -> Result<String, E>) -> Result<Self, E> {
        let kind = match &self.kind {
            Kind::Plain(text) => Kind::Plain(change(self, text)?.into()),
            Kind::Quoted(text) => Kind::Quoted(change(self, text)?.into()),
            Kind::List(items) => Kind::List(items.iter().map(|item| item.map_text(change)).collect::<Result<_, _>>()?),
            Kind::Map(entries) => {
                let entry = |(key, value): &(Node, Node)| Ok((key.clone(), value.map_text(change)?));
                Kind::Map(entries.iter().map(entry).collect::<Result<_, _>>()?)
            }
        };
        Ok(Self { kind, ..*self })
    }

    /// The suggestion, if this scalar looks like `key:value`.
    pub(crate) fn missing_space(&self) -> Option<String> {
        let Kind::Plain(text) = &self.kind else { return None };
        let (key, _) = text.split_once(':')?;
        Some(space_after(key))
    }

    pub(super) fn describe(&self) -> String {
        match &self.kind {
            _ if self.is_null() => "nothing".to_owned(),
            Kind::Plain(text) | Kind::Quoted(text) => format!("`{text}`"),
            Kind::List(_) => "a list".to_owned(),
            Kind::Map(_) => "a map".to_owned(),
        }
    }
}

/// The size of a subtree with its aliases written out.
#[derive(Clone, Copy)]
struct Extent {
    nodes: usize,
    depth: usize,
}

struct Open {
    start: Node,
    anchor: usize,
    /// Written in brackets, not by indentation.
    is_flow: bool,
    children: Vec<Node>,
    extent: Extent,
}

struct Reader<'a> {
    source: &'a Source,
    open: Vec<Open>,
    anchors: FxHashMap<usize, (Node, Extent)>,
    aliased: usize,
}

impl Reader<'_> {
    /// Gives the root when a document is whole. An event that `has_text` stands for characters of the file.
    fn feed(&mut self, event: Event<'_>, here: Node, has_text: bool) -> Result<Option<Node>, Diagnostic> {
        const LEAF: Extent = Extent { nodes: 1, depth: 0 };
        if let Event::Scalar(_, _, _, Some(tag))
        | Event::SequenceStart(_, Some(tag))
        | Event::MappingStart(_, Some(tag)) = &event
            && !(tag.is_yaml_core_schema() && matches!(&*tag.suffix, "str" | "map" | "seq"))
        {
            return Err(self
                .source
                .error(&here, "YAML reads a value that starts with `!` as a tag")
                .help("put the value in quotes"));
        }
        let (node, anchor, extent) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                // Long text counts for more, since every use of an alias may copy it.
                let extent = Extent { nodes: 1 + text.len() / 32, ..LEAF };
                let plain = style == ScalarStyle::Plain && tag.is_none();
                let kind = if plain { Kind::Plain((*text).into()) } else { Kind::Quoted((*text).into()) };
                (Node { kind, ..here }, anchor, extent)
            }
            Event::Alias(id) => {
                let found = self.anchors.get(&id).cloned();
                let (node, extent) = found.ok_or_else(|| self.source.error(&here, "an alias inside its own anchor"))?;
                self.aliased += extent.nodes;
                if self.aliased > MAX_ALIASED {
                    let message = format!("aliases expand to more than {MAX_ALIASED} values, which is Joust's limit");
                    return Err(self.source.error(&here, message));
                }
                self.check_depth(&here, extent.depth)?;
                (node, 0, extent)
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                self.check_depth(&here, 1)?;
                let extent = Extent { depth: 1, ..LEAF };
                self.open.push(Open { start: here, anchor, is_flow: has_text, children: Vec::new(), extent });
                return Ok(None);
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { start, anchor, is_flow, children, extent }) = self.open.pop() else { return Ok(None) };
                let kind = match event {
                    Event::SequenceEnd => Kind::List(children.into()),
                    _ => self.map(children, is_flow)?,
                };
                (Node { kind, ..start }, anchor, extent)
            }
            _ => return Ok(None),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), extent));
        }
        let Some(parent) = self.open.last_mut() else { return Ok(Some(node)) };
        parent.extent.nodes += extent.nodes;
        parent.extent.depth = parent.extent.depth.max(extent.depth + 1);
        parent.children.push(node);
        Ok(None)
    }

    fn check_depth(&self, here: &Node, more: usize) -> Result<(), Diagnostic> {
        if self.open.len() + more > MAX_DEPTH {
            return Err(self.source.error(here, format!("nested more than {MAX_DEPTH} deep, which is Joust's limit")));
        }
        Ok(())
    }

    fn map(&self, children: Vec<Node>, is_flow: bool) -> Result<Kind, Diagnostic> {
        let mut entries = Vec::with_capacity(children.len() / 2);
        let mut merged = Vec::new();
        let mut children = children.into_iter();
        while let (Some(key), Some(value)) = (children.next(), children.next()) {
            if is_flow
                && matches!(&value.kind, Kind::Plain(text) if text.is_empty())
                && let Some(help) = key.missing_space()
            {
                let message = format!("YAML reads {} as one key with no value", key.describe());
                return Err(self.source.error(&key, message).help(help));
            }
            match &key.kind {
                Kind::Plain(text) if text == "<<" => merged.extend_from_slice(value.items()),
                Kind::Plain(_) | Kind::Quoted(_) => entries.push((key, value)),
                _ => {
                    let error = self.source.error(&key, format!("{} cannot be a key", key.describe()));
                    return Err(error.help("text that starts with `{` or `[` needs quotes, as in \"{{port}}\""));
                }
            }
        }
        let mut seen = FxHashSet::with_capacity_and_hasher(entries.len(), Default::default());
        if let Some((key, _)) = entries.iter().find(|(key, _)| !seen.insert(key.text())) {
            let first = entries.iter().find(|entry| entry.0.text() == key.text()).map_or(0, |entry| entry.0.line);
            let error =
                self.source.error(key, format!("the key {} is given twice, first on line {first}", key.describe()));
            return Err(error.help("keep one; for a choice of targets, list them: [a, b]"));
        }
        let mut added = Vec::new();
        for map in &merged {
            let more = map.entries().ok_or_else(|| self.source.error(map, "`<<` merges a map, or a list of maps"))?;
            added.extend(
                more.filter(|entry| seen.insert(Some(entry.0))).map(|(_, key, value)| (key.clone(), value.clone())),
            );
        }
        entries.extend(added);
        Ok(Kind::Map(entries.into()))
    }
}
