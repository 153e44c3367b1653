//! Each module of the executor uses only its own layer and those before it, and no modules import each other in a ring.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

const LAYERS: [&[&str]; 14] = [
    &["protocol", "record", "adapter", "coverage"],
    &["settings"],
    &["wire"],
    &["referee"],
    &["review", "avoidance", "ambiguity", "reply"],
    &["strategy"],
    &["links", "history"],
    &["reference"],
    &["explain"],
    &["session"],
    &["recorder"],
    &["job"],
    &["shrink", "blame", "kept", "one_client", "carry_over", "banner", "differences", "offline", "simulation"],
    &["run"],
];

/// The directories, from `src`, whose modules must not import each other in a ring.
const WITHOUT_RINGS: &[&str] = &[
    "",
    "protocol",
    "record",
    "recorder",
    "referee",
    "referee/groups",
    "referee/judge",
    "reference",
    "run",
    "session",
    "strategy/explorer",
    "strategy/nemesis",
    "strategy/operations",
    "strategy/prober",
    "wire",
];

/// The segments of a path after `crate::`.
type ItemPath = Vec<String>;

/// Appends the paths that the text begins with, which braces may make several. Gives the rest of the text.
fn expand<'t>(text: &'t str, mut path: ItemPath, paths: &mut Vec<ItemPath>) -> &'t str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = expand(rest, path.clone(), paths);
            rest = &rest[rest.find([',', '}']).unwrap()..];
            rest = rest.strip_prefix(',').unwrap_or(rest);
        }
        return &rest.trim_start()[1..];
    }
    let (segment, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    match segment {
        "crate" => path.clear(),
        "super" => _ = path.pop(),
        _ => path.push(segment.to_owned()),
    }
    if let Some(rest) = rest.strip_prefix("::") {
        return expand(rest, path, paths);
    }
    paths.push(path);
    rest
}

/// All that a module names by way of `crate::` or `super::`, apart from its tests.
fn imports(module: &[String], source: &str) -> Vec<ItemPath> {
    let lines = source.lines().take_while(|line| *line != "mod tests {");
    let code: String = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
    let mut paths = Vec::new();
    let mut rest = code.as_str();
    while let Some(start) = ["crate::", "super::"].iter().filter_map(|root| rest.find(root)).min() {
        rest = expand(&rest[start..], module.to_vec(), &mut paths);
    }
    paths
}

fn collect(path: &Path, module: &[String], modules: &mut BTreeMap<ItemPath, Vec<ItemPath>>) {
    if path.is_file() {
        modules.insert(module.to_vec(), imports(module, &fs::read_to_string(path).unwrap()));
        return;
    }
    for entry in fs::read_dir(path).unwrap() {
        let path = entry.unwrap().path();
        match path.file_stem().unwrap().to_str().unwrap() {
            "lib" => {}
            "mod" => collect(&path, module, modules),
            name => collect(&path, &[module, &[name.to_owned()]].concat(), modules),
        }
    }
}

/// For each module in a directory, the others there that it or its own modules import.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn graph_of(directory: &str) -> Graph {
    let prefix: ItemPath = directory.split_terminator('/').map(str::to_owned).collect();
    let child = |path: &[String]| path.strip_prefix(&prefix[..])?.first().cloned();
    let mut modules = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(directory), &prefix, &mut modules);
    let mut graph = Graph::new();
    for (module, imports) in &modules {
        let Some(own) = child(module) else { continue };
        let others = imports.iter().filter_map(|path| child(path)).filter(|other| *other != own);
        graph.entry(own.clone()).or_default().extend(others);
    }
    graph
}

/// A ring that the imports lead to from the end of the trail.
fn find_ring<'g>(graph: &'g Graph, trail: &[&'g str]) -> Option<Vec<&'g str>> {
    let (last, before) = trail.split_last()?;
    if let Some(start) = before.iter().position(|module| module == last) {
        return Some(trail[start..].to_vec());
    }
    graph.get(*last)?.iter().find_map(|next| find_ring(graph, &[trail, &[next]].concat()))
}

#[test]
fn imports_and_rings_are_found() {
    let source =
        "use crate::{a::{B, c as d,}, e};\n// crate::no\nlet x = super::f::G { h, i };\nuse super::super::j::*;";
    let paths = imports(&["p".to_owned(), "q".to_owned()], source);
    assert_eq!(Vec::from_iter(paths.iter().map(|path| path.join("/"))), ["a/B", "a/c", "e", "p/f/G", "j/"]);
    let graph = Graph::from([("a", "b"), ("b", "c"), ("c", "b")].map(|(from, to)| (from.into(), [to.into()].into())));
    assert_eq!(find_ring(&graph, &["a"]).unwrap(), ["b", "c", "b"]);
}

#[test]
fn no_layer_uses_a_later_one() {
    let layer_of = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module));
    for (module, others) in graph_of("") {
        let own = layer_of(&module).unwrap_or_else(|| panic!("`{module}` has no layer"));
        for used in others {
            let layer =
                layer_of(&used).unwrap_or_else(|| panic!("`{module}`: import `{used}` by the path of its module"));
            assert!(layer <= own, "`{module}` uses `{used}`, a later layer");
        }
    }
}

#[test]
fn no_modules_import_each_other_in_a_ring() {
    for directory in WITHOUT_RINGS {
        let graph = graph_of(directory);
        if let Some(ring) = graph.keys().find_map(|module| find_ring(&graph, &[module])) {
            panic!("in src/{directory}, there is a ring of imports: {}", ring.join(" → "));
        }
    }
}
