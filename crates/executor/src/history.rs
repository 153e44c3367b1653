//! What a job has heard from its SUT over all episodes. It tells a fault of the set-up from one of the SUT.

use std::sync::Arc;

use crate::{
    ambiguity::Ambiguities,
    record::{
        episode::Episode,
        step::{Step, StepKind},
    },
};

/// The steps that are kept of the first episode.
const FIRST_STEPS: usize = 400;

#[derive(Default)]
pub(crate) struct History {
    /// The inputs before the first message.
    opening: Option<Vec<Arc<str>>>,
    has_spoken_after_reconnect: bool,
    /// The start of the first episode, once that is over.
    first_episode: Option<Vec<Step>>,
    /// A reset has been seen to leave data behind.
    pub carries_over: bool,
    pub ambiguities: Ambiguities,
}

fn inputs(episode: &Episode) -> impl Iterator<Item = &Arc<str>> {
    episode.steps.iter().filter(|step| step.kind == StepKind::Input).map(|step| &step.label)
}

impl History {
    /// A message has come in this episode, after so many reconnects.
    pub(crate) fn note_message(&mut self, episode: &Episode, reconnects: u64) {
        self.opening.get_or_insert_with(|| inputs(episode).cloned().collect());
        self.has_spoken_after_reconnect |= reconnects > 0;
    }

    pub(crate) fn note_end(&mut self, episode: &Episode) {
        let kept = if episode.omitted == 0 { FIRST_STEPS } else { 0 };
        self.first_episode.get_or_insert_with(|| episode.steps.iter().take(kept).cloned().collect());
    }

    pub(crate) fn first_episode(&self) -> Option<&[Step]> {
        self.first_episode.as_deref()
    }

    pub(crate) fn has_spoken(&self) -> bool {
        self.opening.is_some()
    }

    pub(crate) fn has_spoken_after_reconnect(&self) -> bool {
        self.has_spoken_after_reconnect
    }

    /// Whether the episode's inputs are those that drew the first message.
    pub(crate) fn is_opening(&self, episode: &Episode) -> bool {
        self.opening.as_ref().is_some_and(|opening| opening.iter().eq(inputs(episode)))
    }
}
