//! A state as one client's rules see it.

use std::sync::Arc;

use joust_model::Value;

use crate::program::Action;

pub(super) struct View {
    pub client: usize,
    pub location: u32,
    /// The frame, and then the arguments that replies still need.
    pub values: Arc<[Value]>,
    pub is_open: bool,
}

impl View {
    /// A client that has left can only come back.
    pub(super) fn can_send(&self, action: &Action) -> bool {
        self.is_open || action.input().is_none_or(|input| !input.effect.needs_open_connection())
    }
}
