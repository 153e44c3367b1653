//! The end of an episode: hearing out the replies.

use joust_core::ModelError;
use tokio::time::Instant;

use super::{Break, Session, listen::Until, options::Ending};
use crate::{
    record::summary::{Cause, Trouble},
    strategy::Last,
    wire::teardown::Condition,
};

/// The most outputs that are read to bring an episode to its end.
const MAX_CLOSING: usize = 1_000_000;
/// The most outputs that are heard out in states that take no input, apart from replies.
const MAX_MONOLOGUE: usize = 30;
const MAX_REPLIES: usize = 1000;
/// A SUT that may talk for ever is listened to this many times at a thorough ending.
const LAST_WORDS: usize = 3;

impl Session<'_, '_> {
    /// Leaves no input unjudged and no race open.
    pub(super) async fn finish_episode(&mut self, ending: Ending) -> Result<(), Break> {
        let mut replies = MAX_REPLIES;
        let mut monologue = MAX_MONOLOGUE;
        let mut last_words = if ending == Ending::Thorough { LAST_WORDS } else { 0 };
        for _ in 0..MAX_CLOSING {
            let outlook = self.referee.outlook();
            let last = self.episode.last;
            if self.recorder.is_halted() {
                return Ok(());
            } else if !self.referee.is_settled() {
                self.listen(Until::Settled).await?;
                continue;
            } else if last == Last::Input || (replies > 0 && self.is_busy()?) {
                replies = replies.saturating_sub(1);
            } else if outlook.deaf && monologue > 0 && last != Last::Silence && !self.recorder.is_over() {
                monologue -= 1;
            } else if last != Last::Silence && last_words > 0 && (!outlook.deaf || last == Last::Reset) {
                last_words -= usize::from(outlook.speaks);
            } else {
                if outlook.speaks || self.sut.link.has_news() {
                    self.episode.condition = self.unsettled(usize::from(outlook.deaf));
                }
                return Ok(());
            }
            self.listen(Until::Step).await?;
        }
        Err(Trouble::new(Cause::Limit, "the SUT floods its output and does not get to its input").into())
    }

    /// Whether the SUT may be between an input and its replies.
    fn is_busy(&mut self) -> Result<bool, ModelError> {
        for &state in self.referee.position() {
            if self.model.info(state)?.busy {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// When a wait that begins now is cut off for the time limit. An output that is owed gets its time.
    pub(super) fn cutoff(&mut self) -> Result<Option<Instant>, ModelError> {
        let Some(limit) = self.recorder.time_limit() else { return Ok(None) };
        let mut grace = 2 * self.settings.timeouts.flight();
        if !self.referee.outlook().may_be_silent
            && (self.episode.last == Last::Input || self.is_busy()? || !self.recorder.is_over())
        {
            grace += self.settings.timeouts.response;
        }
        Ok(self.started.checked_add(limit.saturating_add(grace)))
    }

    /// The condition of a SUT that may still send so many replies.
    pub(super) fn unsettled(&self, replies: usize) -> Condition {
        let longest = self.model.outline().longest_response.max(self.settings.timeouts.response);
        Condition::Unsettled { replies, within: self.options.response.unwrap_or(longest) }
    }
}
