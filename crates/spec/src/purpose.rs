//! Test purposes as files.

use joust_model::{Purpose, PurposeEdge};
use serde::Deserialize;

use crate::{
    Diagnostic, Source, Spec,
    yaml::{At, Entries, Many, Node},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PurposeSyntax {
    #[serde(default, rename = "name")]
    _name: String,
    initial: At<String>,
    #[serde(rename = "final")]
    accepting: At<Many<At<String>>>,
    states: Entries<Entries<At<String>>>,
}

/// Reads a purpose, and checks its labels against the specification.
pub fn read_purpose(source: &Source, spec: &Spec) -> Result<Purpose, Diagnostic> {
    let syntax: PurposeSyntax = Node::parse(source)?.read(source)?;
    let mut names: Vec<_> = syntax.states.0.iter().map(|state| state.0.value.clone()).collect();
    // A final state has no moves, so it need not be listed, as long as some edge leads to it.
    let targets: Vec<_> = syntax.states.0.iter().flat_map(|state| &state.1.0).map(|edge| &edge.1.value).collect();
    for name in &syntax.accepting.value.0 {
        if !names.contains(name) && targets.contains(&&name.value) {
            names.push(name.value.clone());
        }
    }
    let index = |names: &[String], name: &At<String>| {
        let unknown = || source.error(&name.node, format!("unknown state `{}`", **name)).nearest(name, names);
        names.iter().position(|known| *known == **name).ok_or_else(unknown)
    };
    let initial = index(&names, &syntax.initial)?;
    names.swap(0, initial);
    let mut edges = vec![Vec::new(); names.len()];
    let mut accepting = vec![false; names.len()];
    for name in &syntax.accepting.value.0 {
        accepting[index(&names, name)?] = true;
    }
    if !accepting.contains(&true) {
        return Err(source.error(&syntax.accepting.node, "a purpose needs a final state"));
    }
    let labels: Vec<_> = spec.0.actions.iter().map(|action| &*action.name).chain(["delta"]).collect();
    let clients = if spec.outline().has_clients { &spec.outline().connections[..] } else { &[] };
    let of_clients: Vec<_> =
        clients.iter().flat_map(|client| labels.iter().map(|label| format!("{}.{label}", client.name))).collect();
    let labels: Vec<_> = labels.iter().copied().chain(of_clients.iter().map(String::as_str)).collect();
    for (state, body) in &syntax.states.0 {
        let own = &mut edges[index(&names, state)?];
        for (pattern, to) in &body.0 {
            let edge = PurposeEdge { pattern: pattern.value.clone(), to: index(&names, to)? };
            let has_arguments = |label: &str| pattern.strip_prefix(label).is_some_and(|rest| rest.starts_with('('));
            if !labels.iter().any(|label| edge.fits(label) || has_arguments(label)) {
                let error = source.error(&pattern.node, format!("no label of the specification fits `{}`", **pattern));
                return Err(error.nearest(pattern, &labels));
            }
            own.push(edge);
        }
        // The more a pattern spells out, the earlier it is tried.
        own.sort_by_key(|edge| std::cmp::Reverse((!edge.pattern.contains('*'), edge.pattern.replace('*', "").len())));
    }
    Ok(Purpose { names, edges, accepting })
}
