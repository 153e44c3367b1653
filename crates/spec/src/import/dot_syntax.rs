//! The nodes and edges of a Graphviz file, with their labels and lines.
//!
//! Of the DOT crates, `dot-parser` is under the GPL, and `graphviz-rust` rejects HTML labels such
//! as `<in<br />out>` and gives no lines.

use indexmap::IndexMap;

use crate::{Diagnostic, Source};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Id {
    pub text: String,
    pub is_html: bool,
}

pub(super) struct Node {
    pub label: Option<Id>,
    pub line: u32,
}

pub(super) struct Edge {
    /// Indexes of nodes.
    pub from: usize,
    pub to: usize,
    pub label: Id,
    pub line: u32,
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: IndexMap<String, Node>,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Bare(String),
    Quoted(Id),
    Arrow,
    Mark(char),
    End,
}

pub(super) fn parse(source: &Source) -> Result<Graph, Diagnostic> {
    let mut parser =
        Parser { source, rest: source.text(), line: 1, token: Token::End, token_line: 1, graph: Graph::default() };
    parser.advance()?;
    parser.keyword("strict")?;
    if !parser.keyword("digraph")? {
        return Err(parser.error("expected `digraph`"));
    }
    parser.id()?;
    parser.expect('{')?;
    // A subgraph only groups, so counting its braces is enough.
    let mut depth = 1usize;
    while depth > 0 {
        if parser.mark('}')? {
            depth -= 1;
        } else if parser.mark('{')? {
            depth += 1;
        } else if parser.keyword("subgraph")? {
            parser.id()?;
        } else if !parser.mark(';')? {
            parser.statement()?;
        }
    }
    match parser.token {
        Token::End => Ok(parser.graph),
        _ => Err(parser.error("there is more after the end of the graph")),
    }
}

struct Parser<'a> {
    source: &'a Source,
    rest: &'a str,
    line: u32,
    token: Token,
    token_line: u32,
    graph: Graph,
}

impl Parser<'_> {
    fn error(&self, message: &str) -> Diagnostic {
        self.source.error_on_line(self.token_line, message)
    }

    fn statement(&mut self) -> Result<(), Diagnostic> {
        let line = self.token_line;
        if self.keyword("node")? || self.keyword("graph")? {
            return self.attributes().map(drop);
        }
        if self.keyword("edge")? {
            return match self.attributes()? {
                Some(label) if !label.text.is_empty() => {
                    Err(self.source.error_on_line(line, "give each edge its own label"))
                }
                _ => Ok(()),
            };
        }
        let first = self.id()?.ok_or_else(|| self.error("expected a node, an edge or `}`"))?;
        if self.mark('=')? {
            return self.id().map(drop);
        }
        let mut chain = vec![self.node(first, line)?];
        while self.token == Token::Arrow {
            self.advance()?;
            let next = self.id()?.ok_or_else(|| self.error("expected one node after `->`"))?;
            chain.push(self.node(next, line)?);
        }
        let label = self.attributes()?;
        if let ([only], Some(_)) = (&chain[..], &label) {
            self.graph.nodes[*only] = Node { label: label.clone(), line };
        }
        self.graph.edges.extend(chain.windows(2).map(|pair| Edge {
            from: pair[0],
            to: pair[1],
            label: label.clone().unwrap_or_default(),
            line,
        }));
        Ok(())
    }

    fn node(&mut self, name: Id, line: u32) -> Result<usize, Diagnostic> {
        while self.mark(':')? {
            self.id()?;
        }
        let entry = self.graph.nodes.entry(name.text.replace('\n', "\\n"));
        let index = entry.index();
        entry.or_insert(Node { label: None, line });
        Ok(index)
    }

    /// Reads any attribute lists, and gives the label among them.
    fn attributes(&mut self) -> Result<Option<Id>, Diagnostic> {
        let mut label = None;
        while self.mark('[')? {
            while !self.mark(']')? {
                let name = self.id()?.ok_or_else(|| self.error("expected an attribute or `]`"))?;
                self.expect('=')?;
                let value = self.id()?.ok_or_else(|| self.error("expected the attribute's value"))?;
                if name.text == "label" {
                    label = Some(value);
                }
                _ = self.mark(',')? || self.mark(';')?;
            }
        }
        Ok(label)
    }

    fn id(&mut self) -> Result<Option<Id>, Diagnostic> {
        let mut id = match &mut self.token {
            Token::Bare(text) => Id { text: std::mem::take(text), is_html: false },
            Token::Quoted(id) => std::mem::take(id),
            _ => return Ok(None),
        };
        self.advance()?;
        while self.mark('+')? {
            let Token::Quoted(more) = &self.token else { return Err(self.error("expected a string after `+`")) };
            id.text += &more.text;
            self.advance()?;
        }
        Ok(Some(id))
    }

    fn keyword(&mut self, word: &str) -> Result<bool, Diagnostic> {
        self.skip_if(matches!(&self.token, Token::Bare(text) if text.eq_ignore_ascii_case(word)))
    }

    fn mark(&mut self, mark: char) -> Result<bool, Diagnostic> {
        self.skip_if(self.token == Token::Mark(mark))
    }

    fn expect(&mut self, mark: char) -> Result<(), Diagnostic> {
        self.mark(mark)?.then_some(()).ok_or_else(|| self.error(&format!("expected `{mark}`")))
    }

    fn skip_if(&mut self, found: bool) -> Result<bool, Diagnostic> {
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn take(&mut self, length: usize) -> &str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count() as u32;
        taken
    }

    fn advance(&mut self) -> Result<(), Diagnostic> {
        loop {
            self.take(self.rest.len() - self.rest.trim_start().len());
            if !self.rest.is_empty() {
                self.token_line = self.line;
            }
            let comment = if self.rest.starts_with("//") || self.rest.starts_with('#') {
                self.rest.find('\n').unwrap_or(self.rest.len())
            } else if let Some(inside) = self.rest.strip_prefix("/*") {
                inside.find("*/").ok_or_else(|| self.error("a comment is not closed"))? + 4
            } else {
                break;
            };
            self.take(comment);
        }
        let is_word =
            |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.' || !c.is_ascii() && !c.is_whitespace();
        self.token = match self.rest.chars().next() {
            None => Token::End,
            Some('"') => Token::Quoted(self.string()?),
            Some('<') => Token::Quoted(self.html()?),
            Some('-') if self.rest.starts_with("->") => {
                self.take(2);
                Token::Arrow
            }
            Some('-') if self.rest.starts_with("--") => return Err(self.error("an edge needs a direction: write `->`")),
            Some(c) if is_word(c) || c == '-' => {
                let tail = &self.rest[c.len_utf8()..];
                let length = c.len_utf8() + tail.find(|c| !is_word(c)).unwrap_or(tail.len());
                Token::Bare(self.take(length).to_owned())
            }
            Some(c) => {
                self.take(c.len_utf8());
                Token::Mark(c)
            }
        };
        Ok(())
    }

    fn string(&mut self) -> Result<Id, Diagnostic> {
        let mut text = String::new();
        let mut chars = self.rest.char_indices().skip(1);
        while let Some((at, c)) = chars.next() {
            match c {
                '"' => {
                    self.take(at + 1);
                    return Ok(Id { text, is_html: false });
                }
                '\\' => match chars.next() {
                    Some((_, escaped @ ('"' | '\\'))) => text.push(escaped),
                    Some((_, '\n')) | None => {}
                    Some((_, 'n' | 'l' | 'r')) => text.push('\n'),
                    Some((_, other)) => text.extend(['\\', other]),
                },
                _ => text.push(c),
            }
        }
        Err(self.error("a string is not closed"))
    }

    fn html(&mut self) -> Result<Id, Diagnostic> {
        let mut depth = 0;
        let end = self.rest.find(|c| {
            depth += i64::from(c == '<') - i64::from(c == '>');
            depth == 0
        });
        let end = end.ok_or_else(|| self.error("an HTML label is not closed"))?;
        Ok(Id { text: self.take(end + 1)[1..end].to_owned(), is_html: true })
    }
}
