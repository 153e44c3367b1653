//! Which groups use which cells. A cell has one group that may write it, or any number that read it.

use joust_model::{Cell, Footprint};
use rustc_hash::FxHashMap;

use super::group::{GroupId, GroupIds};

#[derive(Clone)]
enum Claim {
    Written(GroupId),
    Read(GroupIds),
}

#[derive(Clone, Default)]
pub(super) struct Claims(FxHashMap<Cell, Claim>);

impl Claims {
    /// The groups with which a step of this footprint does not commute, each once.
    pub(super) fn conflicts(&self, footprint: &Footprint) -> GroupIds {
        let mut found = GroupIds::new();
        for (index, cell) in footprint.cells().enumerate() {
            match self.0.get(cell) {
                Some(&Claim::Written(group)) => found.push(group),
                Some(Claim::Read(groups)) if index < footprint.writes.len() => found.extend_from_slice(groups),
                _ => {}
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// No other group may be in conflict with the footprint.
    pub(super) fn add(&mut self, group: GroupId, footprint: &Footprint) {
        for cell in &footprint.writes {
            self.0.insert(cell.clone(), Claim::Written(group));
        }
        for cell in &footprint.reads {
            match self.0.entry(cell.clone()).or_insert(Claim::Read(GroupIds::new())) {
                Claim::Read(groups) if !groups.contains(&group) => groups.push(group),
                _ => {}
            }
        }
    }

    pub(super) fn remove(&mut self, group: GroupId, footprint: &Footprint) {
        for cell in footprint.cells() {
            if let Some((cell, Claim::Read(mut groups))) = self.0.remove_entry(cell) {
                groups.retain(|other| *other != group);
                if !groups.is_empty() {
                    self.0.insert(cell, Claim::Read(groups));
                }
            }
        }
    }
}
