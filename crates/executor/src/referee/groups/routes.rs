//! Which group each connection's next output belongs to.

use joust_core::ConnectionId;

use super::group::GroupId;

#[derive(Clone, Copy)]
struct Route {
    group: GroupId,
    /// If they cannot be counted, the route lasts until the group rests.
    replies_left: Option<usize>,
}

/// By connection.
#[derive(Clone)]
pub(super) struct Routes(Vec<Option<Route>>);

impl Routes {
    pub(super) fn new(connections: usize) -> Self {
        Self(vec![None; connections])
    }

    pub(super) fn group(&self, via: ConnectionId) -> Option<GroupId> {
        self.0[via.index()].map(|route| route.group)
    }

    /// An input that has no reply is not known to be taken until its group rests.
    pub(super) fn add_input(&mut self, via: ConnectionId, group: GroupId, replies: Option<usize>) {
        let earlier = self.0[via.index()].map_or(Some(0), |route| route.replies_left);
        let replies_left = earlier.zip(replies).filter(|(_, own)| *own > 0).map(|(earlier, own)| earlier + own);
        self.0[via.index()] = Some(Route { group, replies_left });
    }

    /// Counts a reply, and gives its group.
    pub(super) fn add_output(&mut self, via: ConnectionId) -> Option<GroupId> {
        let Route { group, replies_left } = self.0[via.index()].take()?;
        if replies_left != Some(1) {
            self.0[via.index()] = Some(Route { group, replies_left: replies_left.map(|left| left - 1) });
        }
        Some(group)
    }

    pub(super) fn cut(&mut self, via: ConnectionId) -> Option<GroupId> {
        self.0[via.index()].take().map(|route| route.group)
    }

    pub(super) fn redirect(&mut self, from: &[GroupId], to: GroupId) {
        self.0.iter_mut().flatten().filter(|route| from.contains(&route.group)).for_each(|route| route.group = to);
    }

    pub(super) fn end(&mut self, group: GroupId) {
        self.0.iter_mut().for_each(|route| _ = route.take_if(|route| route.group == group));
    }

    /// The connections that wait for a reply in other groups than this.
    pub(super) fn waiting_beside(&self, group: Option<GroupId>) -> usize {
        self.0.iter().flatten().filter(|route| Some(route.group) != group && route.replies_left.is_some()).count()
    }
}
