//! Named expressions. They may use each other in any order, but not in a ring.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::{
    parse::{Definition, Failure, Parsed, Problem, Reader},
    source::split,
    tree::is_identifier,
};

/// Each stands for its text wherever it is used.
#[derive(Clone, Debug, Default)]
pub(crate) struct Definitions(IndexMap<String, Definition>);

impl Definitions {
    /// `head` is a name, or a name with parameters: `total(account)`. Gives the name. `resolve` has to follow.
    pub(crate) fn add<'h>(&mut self, head: &'h str, source: String) -> Result<&'h str, Problem> {
        let (name, list) = head.strip_suffix(')').and_then(|head| head.split_once('(')).unwrap_or((head, ""));
        let parameters: Vec<Arc<str>> =
            list.split(',').map(str::trim).filter(|name| !name.is_empty()).map(Arc::from).collect();
        if !parameters.iter().map(|name| &**name).chain([name]).all(is_identifier) {
            let help = Some("write `name`, or `name(a, b)`, with ASCII letters, digits and `_`".to_owned());
            return Err(Problem { message: format!("`{head}` cannot name an expression"), help });
        }
        if self.0.contains_key(name) {
            return Err(format!("`{name}` is defined twice").into());
        }
        self.0.insert(name.to_owned(), Definition { parameters, source, body: None });
        Ok(name)
    }

    /// Reads each after those that it uses. A problem comes with the index of its definition.
    pub(crate) fn resolve(&mut self) -> Result<(), (usize, Problem)> {
        for first in 0..self.0.len() {
            let mut waiting = IndexSet::from([first]);
            while let Some(&index) = waiting.last() {
                match Reader::within(&self.0, index).read(&self.0[index].source) {
                    Ok(body) => {
                        self.0[index].body = Some(body);
                        waiting.pop();
                    }
                    Err(Failure::Unresolved(other)) if waiting.insert(other) => {}
                    Err(Failure::Unresolved(other)) => return Err((other, self.ring(&waiting, other))),
                    Err(Failure::Problem(problem)) => return Err((index, problem)),
                }
            }
        }
        Ok(())
    }

    fn ring(&self, waiting: &IndexSet<usize>, start: usize) -> Problem {
        let ring = waiting.iter().copied().skip_while(|&index| index != start).chain([start]);
        let names: Vec<_> =
            ring.filter_map(|index| self.0.get_index(index)).map(|own| format!("`{}`", own.0)).collect();
        format!("a definition cannot use itself: {}", names.join(" uses ")).into()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn parse(&self, source: &str, line: u32) -> Result<Parsed, Problem> {
        match Reader::outside(&self.0).read(source) {
            Ok(tree) => Ok(Parsed::new(tree, source, line)),
            Err(Failure::Problem(problem)) => Err(problem),
            Err(Failure::Unresolved(_)) => Err("it uses a definition that has not been read".to_owned().into()),
        }
    }

    /// The parts of a guard between its `&&`, each with the text that it comes from.
    pub(crate) fn conjuncts(&self, guard: &str, line: u32) -> Result<Vec<Parsed>, Problem> {
        let whole = self.parse(guard, line)?.conjuncts();
        let pieces = split(guard, "&&").into_iter().filter_map(|piece| self.parse(piece, line).ok());
        Ok(with_sources(whole, pieces.flat_map(|piece| piece.conjuncts()).collect()))
    }

    /// Expressions with commas between them, each with its own text.
    pub(crate) fn items(&self, list: &str, line: u32) -> Result<Vec<Parsed>, Problem> {
        let whole = self.parse(&format!("[{list}]"), line)?.items().unwrap_or_default();
        Ok(with_sources(whole, split(list, ",").into_iter().filter_map(|piece| self.parse(piece, line).ok()).collect()))
    }
}

/// The pieces, if the text was cut just as the parser does.
fn with_sources(whole: Vec<Parsed>, pieces: Vec<Parsed>) -> Vec<Parsed> {
    let is_same = whole.len() == pieces.len() && whole.iter().zip(&pieces).all(|(a, b)| a.means_the_same(b));
    if is_same { pieces } else { whole }
}
