//! When the timers of resting groups are due.

use std::{collections::BTreeSet, time::Duration};

use rustc_hash::FxHashMap;

use super::group::GroupId;
use crate::referee::{event::Seen, judge::Part};

#[derive(Clone, Default)]
pub(super) struct Alarms {
    /// The next moment at which one of a group's timers may fire, and the first by which one must have.
    ripening: BTreeSet<(Duration, GroupId)>,
    deadlines: BTreeSet<(Duration, GroupId)>,
    of_group: FxHashMap<GroupId, (Option<Duration>, Duration)>,
}

impl Alarms {
    pub(super) fn set(&mut self, group: GroupId, part: &Part, now: Seen) {
        let Some(deadline) = part.deadline() else { return };
        let ripens = part.ripens(now.latest);
        self.ripening.extend(ripens.map(|at| (at, group)));
        self.deadlines.insert((deadline, group));
        self.of_group.insert(group, (ripens, deadline));
    }

    pub(super) fn cancel(&mut self, group: GroupId) {
        let Some((ripens, deadline)) = self.of_group.remove(&group) else { return };
        ripens.into_iter().for_each(|at| _ = self.ripening.remove(&(at, group)));
        self.deadlines.remove(&(deadline, group));
    }

    pub(super) fn due(&self, now: Seen) -> Vec<GroupId> {
        if self.of_group.is_empty() {
            return Vec::new();
        }
        let ripe = self.ripening.iter().take_while(|alarm| alarm.0 <= now.latest);
        let overdue = self.deadlines.iter().take_while(|alarm| alarm.0 < now.earliest);
        let mut due: Vec<_> = ripe.chain(overdue).map(|alarm| alarm.1).collect();
        due.sort_unstable();
        due.dedup();
        due
    }

    pub(super) fn first_deadline(&self) -> Option<Duration> {
        self.deadlines.first().map(|alarm| alarm.0)
    }
}
