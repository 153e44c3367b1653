//! What Joust has created on a service, and has yet to remove.
//!
//! It goes by the messages alone. So it also knows of an item whose create was a failure, or was cut off by Ctrl-C.

use std::{collections::BTreeMap, sync::Arc};

use joust_model::api::{Api, Role};

struct Entry {
    /// The paths whose DELETE may remove it, the likeliest first. Without any, it goes only with its parent.
    paths: Vec<String>,
    resource: Option<usize>,
    /// That of its create.
    origin: String,
    is_deleted: bool,
}

pub(in crate::wire) struct Ledger {
    api: Arc<Api>,
    /// Oldest first.
    entries: Vec<Entry>,
    /// By resource, which of its paths an item has been found at.
    ranks: BTreeMap<Option<usize>, usize>,
    /// What is still on the service, each with how many there are of it.
    pub left: BTreeMap<String, u64>,
    /// The creates that got a server error, and may have made something all the same.
    pub failed: u64,
}

fn method_and_path(request: &[u8]) -> Option<(&str, &str)> {
    let (method, target) = str::from_utf8(request.split(|&byte| byte == b'\n').next()?).ok()?.split_once(' ')?;
    Some((method, target.split('?').next()?))
}

fn is_below(path: &str, parent: &str) -> bool {
    path.strip_prefix(parent.trim_end_matches('/')).is_some_and(|rest| rest.len() > 1 && rest.starts_with('/'))
}

impl Ledger {
    pub(super) fn new(api: Arc<Api>) -> Self {
        Self { api, entries: Vec::new(), ranks: BTreeMap::new(), left: BTreeMap::new(), failed: 0 }
    }

    pub(in crate::wire) fn note(&mut self, request: &[u8], response: &[u8]) {
        if response.starts_with(b"500") {
            self.failed += u64::from(self.api.operations_for(request).iter().any(|own| own.0.is(Role::Creates)));
        }
        if !response.starts_with(b"2") {
            return;
        }
        let Some((method, path)) = method_and_path(request) else { return };
        let rank = |entry: &Entry| Some((entry.resource, entry.paths.iter().position(|own| own == path)?));
        if method == "GET" {
            self.ranks.extend(self.entries.iter().filter_map(rank));
            return;
        }
        self.ranks.extend(self.entries.iter().filter(|entry| entry.paths.len() == 1).filter_map(rank));
        for entry in &mut self.entries {
            if entry.paths.iter().any(|own| own == path) {
                // A write may bring back what was deleted.
                entry.is_deleted = method == "DELETE";
            }
        }
        let created = self.api.created_by(request, response).map(|own| own.1);
        let paths = created.or_else(|| self.api.renamed_by(request, response).map(|path| vec![path]));
        let operations = self.api.operations_for(request);
        let create = operations.iter().map(|own| own.0).find(|own| own.is(Role::Creates));
        let resource = create.and_then(|own| own.resource());
        let has_created = create.is_some_and(|own| response.starts_with(b"201") || !own.names_status(201));
        if let Some(paths) = paths.or(has_created.then(Vec::new)) {
            self.entries.retain(|entry| paths.is_empty() || entry.paths != paths);
            self.entries.push(Entry { paths, resource, origin: path.to_owned(), is_deleted: false });
        }
    }

    /// For each item that may still be there, newest first, the paths to try.
    pub(in crate::wire) fn removals(&self) -> Vec<Vec<String>> {
        let live = self.entries.iter().rev().filter(|entry| !entry.is_deleted && !entry.paths.is_empty());
        let paths = |entry: &Entry| match self.ranks.get(&entry.resource).and_then(|&rank| entry.paths.get(rank)) {
            Some(only) => vec![only.clone()],
            None => entry.paths.clone(),
        };
        live.map(paths).collect()
    }

    /// None of these paths has anything. That proves it gone only if Joust has ever found such an item by its key.
    pub(in crate::wire) fn note_missing(&mut self, paths: &[String]) {
        for entry in self.entries.iter_mut().filter(|entry| paths.iter().any(|path| entry.paths.contains(path))) {
            entry.is_deleted = self.ranks.contains_key(&entry.resource);
        }
    }

    /// Gives up on all that is still there.
    pub(in crate::wire) fn close(&mut self) {
        let entries = std::mem::take(&mut self.entries);
        let removed: Vec<_> = entries.iter().filter(|entry| entry.is_deleted).flat_map(|entry| &entry.paths).collect();
        for entry in
            entries.iter().filter(|entry| !entry.is_deleted && !removed.iter().any(|own| is_below(&entry.origin, own)))
        {
            let name = entry.paths.first().cloned().unwrap_or(format!("whatever was made at {}", entry.origin));
            *self.left.entry(name).or_default() += 1;
        }
    }
}
