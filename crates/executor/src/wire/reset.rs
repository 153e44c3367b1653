//! Bringing the SUT back to its initial state, so that nothing of the old episode reaches the new one.
//!
//! Some resets are a *barrier*: once they are done, all earlier messages are behind. Those are a
//! restart, a reconnect, and on a single connection an answer that no other message can be taken
//! for. Before any other reset, what may be in flight has to be waited for.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_model::Alphabet;

use super::{
    errands::{self, Sessions},
    exchange,
    scratch::Keep,
    startup::within_startup,
    supervisor::DYING,
    sut::Sut,
    teardown::{self, Condition},
};
use crate::{
    adapter::Custody,
    record::summary::{Cause, Trouble},
    settings::{Errand, Expected, Reset},
};

/// Why a reset did not come about.
#[derive(Debug)]
pub(crate) enum ResetError {
    /// The started server ended badly, before the reset or of it.
    Died,
    Trouble(Trouble),
}

impl From<Trouble> for ResetError {
    fn from(trouble: Trouble) -> Self {
        Self::Trouble(trouble)
    }
}

impl From<ResetError> for Trouble {
    fn from(error: ResetError) -> Self {
        match error {
            ResetError::Died => Self::new(Cause::Sut, "the SUT ended during the reset"),
            ResetError::Trouble(trouble) => trouble,
        }
    }
}

/// What to do about a server that takes one client in its life.
pub(crate) fn one_client_advice(custody: Custody) -> &'static str {
    match custody {
        Custody::Foreign => {
            "if it serves one client in its life, have Joust start it (sut.start), with `reset: restart`"
        }
        _ => "if it serves one client in its life, set `reset: restart` under `sut`",
    }
}

/// The alphabet tells whether the reset's answer can be mistaken for an output.
pub(crate) async fn reset(
    sut: &mut Sut<'_>,
    condition: Condition,
    alphabet: &mut dyn Alphabet,
) -> Result<(), ResetError> {
    if condition != Condition::Broken && sut.has_died().await {
        return Err(ResetError::Died);
    }
    let is_heard_out = sut.clean_up().await && condition != Condition::Broken;
    let condition = if is_heard_out { Condition::Quiet } else { condition };
    // A SUT that waits for an answer, or is about to call again, would do so in the next episode.
    let connections = &sut.link.connections;
    let is_calling = connections.is_called() || (connections.has_any_callers() && condition != Condition::Quiet);
    let condition = if is_calling { Condition::Broken } else { condition };
    let mut resetter = Resetter { sut, condition, is_reconnected: false, backlog: Duration::ZERO };
    resetter.prepare(alphabet).await?;
    match resetter.take_steps().await {
        Err(ResetError::Trouble(_)) if resetter.may_have_met_old_hang_up() => {
            resetter.prepare(alphabet).await?;
            resetter.take_steps().await
        }
        outcome => outcome,
    }?;
    let sessions = if resetter.sut.link.settings.keeps_data() { Sessions::Kept } else { Sessions::Lost };
    Ok(errands::sign_in(&mut resetter.sut.link, sessions).await?)
}

/// Stops the SUT and starts it again, if it is Joust's own, and then does the usual reset.
pub(crate) async fn restart(sut: &mut Sut<'_>, alphabet: &mut dyn Alphabet) -> Result<(), Trouble> {
    if sut.reset.iter().all(|step| matches!(step, Reset::Reconnect)) {
        sut.clean_up().await;
        return sut.restart(Condition::Broken).await;
    }
    Ok(reset(sut, Condition::Broken, alphabet).await?)
}

/// One reset under way.
struct Resetter<'s, 'a> {
    sut: &'s mut Sut<'a>,
    condition: Condition,
    /// The connections are new ones.
    is_reconnected: bool,
    /// How long the SUT may still be at old requests before it gets to the reset's message.
    backlog: Duration,
}

impl Resetter<'_, '_> {
    /// Gets to where the steps can begin.
    async fn prepare(&mut self, alphabet: &mut dyn Alphabet) -> Result<(), ResetError> {
        let first = self.sut.reset.first();
        if matches!(first, Some(Reset::Restart)) {
            return Ok(());
        }
        if self.condition == Condition::Broken {
            self.is_reconnected = true;
            return Ok(self.sut.restart(Condition::Broken).await?);
        }
        if !self.is_disturbed() && !matches!(first, Some(Reset::Reconnect)) {
            if !self.has_telling_answer(alphabet) {
                teardown::settle(&mut self.sut.link, self.condition).await;
            } else if let Condition::Unsettled { replies: 1.., within } = self.condition {
                self.backlog = within;
            }
            if !self.is_disturbed() {
                return Ok(());
            }
        }
        let was_disturbed = self.is_disturbed();
        self.is_reconnected = true;
        match self.reconnect(self.condition).await {
            Err(ResetError::Trouble(trouble)) => match self.diagnose(trouble).await {
                // The specification may have let the SUT exit, which can take a moment to show.
                ResetError::Trouble(_) if was_disturbed => Ok(self.sut.restart(Condition::Broken).await?),
                error => Err(error),
            },
            outcome => outcome,
        }
    }

    fn is_disturbed(&self) -> bool {
        self.sut.link.connections.is_disturbed
    }

    /// A server may close a socket straight after the episode's last reply.
    fn may_have_met_old_hang_up(&self) -> bool {
        self.sut.link.connections.hangs_up_in_turn && self.is_disturbed() && !self.is_reconnected
    }

    /// Whether the first step is a message whose answer comes behind all else, and is like no output.
    fn has_telling_answer(&self, alphabet: &mut dyn Alphabet) -> bool {
        let Some(Reset::Send { expect: Some(Expected::Exactly(answer)), .. }) = self.sut.reset.first() else {
            return false;
        };
        let mut fitting = Vec::new();
        alphabet.decode(ConnectionId::default(), Some(answer), &mut fitting);
        self.sut.link.connections.ids().len() == 1 && fitting.is_empty()
    }

    async fn take_steps(&mut self) -> Result<(), ResetError> {
        let steps = self.sut.reset;
        let has_restarted = self.condition == Condition::Broken && self.sut.custody() != Custody::Foreign;
        // A node that is killed later has to find its files.
        let has_nodes = !self.sut.link.settings.cluster.nodes.is_empty();
        if !has_nodes && !has_restarted && !steps.iter().any(|step| matches!(step, Reset::Restart)) {
            self.sut.supervisor.empty_scratch(Keep::Sockets)?;
        }
        let mut has_run_command = false;
        for (index, step) in steps.iter().enumerate() {
            let outcome = match step {
                // `prepare` has done it.
                Reset::Reconnect if index == 0 => Ok(()),
                _ => self.take_step(step, index + 1 == steps.len()).await,
            };
            self.is_reconnected |= matches!(step, Reset::Reconnect | Reset::Restart);
            has_run_command |= matches!(step, Reset::Run(_));
            if has_run_command {
                self.sut.supervisor.excuse_death(self.sut.link.adapter).await;
            }
            match outcome {
                Ok(()) => {}
                Err(ResetError::Died) if has_run_command => self.sut.connect().await?,
                Err(ResetError::Trouble(trouble)) if !has_run_command && !matches!(step, Reset::Restart) => {
                    return Err(self.diagnose(trouble).await);
                }
                Err(error) => return Err(error),
            }
        }
        self.sut.link.connections.restamp();
        Ok(())
    }

    async fn take_step(&mut self, step: &Reset, is_last: bool) -> Result<(), ResetError> {
        let link = &mut self.sut.link;
        let is_unanswered = match step {
            Reset::Reconnect => return self.reconnect(Condition::Quiet).await,
            Reset::Restart => return Ok(self.sut.restart(self.condition).await?),
            Reset::Request(Errand { message, statuses }) => {
                let failed = |problem| Trouble::new(Cause::Sut, format!("the reset failed: {problem}"));
                return Ok(exchange::request(link, message, statuses).await.map(drop).map_err(failed)?);
            }
            Reset::Send { message, expect } => {
                let no_connection = || Trouble::new(Cause::Sut, "the reset has no open connection to send on");
                let via = exchange::first_open(link).ok_or_else(no_connection)?;
                exchange::send(link, via, message).await?;
                if let Some(expect) = expect {
                    let limit = link.settings.timeouts.response + std::mem::take(&mut self.backlog);
                    exchange::await_answer(link, message, expect, limit).await?;
                }
                if !self.is_reconnected {
                    exchange::drop_leftovers(link, via);
                }
                expect.is_none()
            }
            Reset::Run(hook) => {
                within_startup(&link.settings.timeouts, "the reset command", hook.0()).await?;
                is_last
            }
        };
        if is_unanswered && link.drain().await && is_last {
            // A hang-up is all that is known. Whether the server has died is for `diagnose` to tell.
            return Err(Trouble::from(ResetError::Died).into());
        }
        Ok(())
    }

    async fn reconnect(&mut self, condition: Condition) -> Result<(), ResetError> {
        self.sut.disconnect(condition).await;
        if self.sut.has_died().await {
            return Err(ResetError::Died);
        }
        Ok(self.sut.reconnect().await?)
    }

    /// Looks for the cause of a step that did not work.
    async fn diagnose(&mut self, mut trouble: Trouble) -> ResetError {
        if self.sut.dies_within(DYING).await {
            return ResetError::Died;
        }
        let is_renewable = self.sut.link.connections[ConnectionId::default()].is_renewable;
        if self.is_reconnected && self.sut.reconnects() == 1 && !is_renewable {
            trouble.reason += &format!("\n{}", one_client_advice(self.sut.custody()));
        }
        trouble.into()
    }
}
