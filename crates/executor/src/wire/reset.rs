//! Bringing the SUT back to its initial state, so that nothing of the old episode reaches the new one.
//!
//! Some resets are a *barrier*: once they are done, all earlier messages are behind. Those are a
//! restart, a reconnect, and on a single connection an answer that no other message can be taken
//! for. Before any other reset, what may be in flight has to be waited for.

use std::time::Duration;

use joust_core::ConnectionId;
use joust_model::{Alphabet, quoted};

use super::{
    life::{DYING, timed},
    link::{Heard, Link},
    scratch::{self, Keep},
};
use crate::{
    adapter::Custody,
    record::{
        summary::{Cause, Trouble},
        tally::human,
    },
    settings::{Expected, Reset},
};

/// What is known of the SUT before a reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    /// Nothing is in flight.
    Quiet,
    /// Messages may still be on their way, and among them this many replies that take `within` at most.
    Unsettled { replies: usize, within: Duration },
    /// It may have crashed or hung.
    Broken,
}

/// Why a reset did not come about.
#[derive(Debug)]
pub(crate) enum Setback {
    /// The started server ended badly, before the reset or of it.
    Died,
    Trouble(Trouble),
}

impl From<Trouble> for Setback {
    fn from(trouble: Trouble) -> Self {
        Self::Trouble(trouble)
    }
}

impl From<Setback> for Trouble {
    fn from(setback: Setback) -> Self {
        match setback {
            Setback::Died => Self::new(Cause::Sut, "the SUT ended during the reset"),
            Setback::Trouble(trouble) => trouble,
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

impl Link<'_> {
    /// The alphabet tells whether the reset's answer can be mistaken for an output.
    pub(crate) async fn reset(&mut self, condition: Condition, alphabet: &mut dyn Alphabet) -> Result<(), Setback> {
        if condition != Condition::Broken && self.has_died().await {
            return Err(Setback::Died);
        }
        let steps = self.reset;
        let mut is_reconnected = self.prepare(condition, alphabet).await?;
        let has_restarted = condition == Condition::Broken && self.adapter.custody() != Custody::Foreign;
        if !has_restarted && !steps.iter().any(|step| matches!(step, Reset::Restart)) {
            self.empty_scratch(Keep::Sockets)?;
        }
        let mut has_run_command = false;
        for (index, step) in steps.iter().enumerate() {
            let outcome = match step {
                Reset::Reconnect if index == 0 => Ok(()),
                Reset::Reconnect => self.reconnect(Condition::Quiet).await,
                Reset::Restart => self.restart(condition).await.map_err(Setback::from),
                _ => self.act(step, index + 1 == steps.len(), is_reconnected).await.map_err(Setback::from),
            };
            is_reconnected |= matches!(step, Reset::Reconnect | Reset::Restart);
            has_run_command |= matches!(step, Reset::Run(_));
            // A command may end the server on purpose, and start another.
            self.life.is_replaced |= has_run_command && self.has_died().await;
            match outcome {
                Ok(()) => {}
                Err(Setback::Died) if has_run_command => self.connect().await?,
                Err(setback) if has_run_command || matches!(step, Reset::Restart) => return Err(setback),
                Err(Setback::Trouble(trouble)) => return Err(self.blame(trouble, is_reconnected).await),
                Err(died) => return Err(died),
            }
        }
        self.restamp();
        Ok(())
    }

    /// Gets to where the steps can begin, and tells whether that took new connections.
    async fn prepare(&mut self, condition: Condition, alphabet: &mut dyn Alphabet) -> Result<bool, Setback> {
        let first = self.reset.first();
        if matches!(first, Some(Reset::Restart)) {
            return Ok(false);
        }
        if condition == Condition::Broken {
            self.restart(condition).await?;
            return Ok(true);
        }
        if !self.is_disturbed && !matches!(first, Some(Reset::Reconnect)) {
            if !self.has_telling_answer(alphabet) {
                self.settle(condition).await;
            } else if let Condition::Unsettled { replies: 1.., within } = condition {
                self.backlog = within;
            }
            if !self.is_disturbed {
                return Ok(false);
            }
        }
        let was_disturbed = self.is_disturbed;
        match self.reconnect(condition).await {
            Ok(()) => {}
            Err(Setback::Trouble(trouble)) => match self.blame(trouble, true).await {
                // The specification may have let the SUT exit, which can take a moment to show.
                Setback::Trouble(_) if was_disturbed => self.restart(Condition::Broken).await?,
                setback => return Err(setback),
            },
            Err(died) => return Err(died),
        }
        Ok(true)
    }

    /// Whether the first step is a message whose answer comes behind all else, and is like no output.
    fn has_telling_answer(&self, alphabet: &mut dyn Alphabet) -> bool {
        let Some(Reset::Send { expect: Some(Expected::Exactly(answer)), .. }) = self.reset.first() else {
            return false;
        };
        let mut fitting = Vec::new();
        alphabet.decode(ConnectionId::default(), Some(answer), &mut fitting);
        self.connections.len() == 1 && fitting.is_empty()
    }

    /// Looks for the cause of a step that did not work.
    async fn blame(&mut self, mut trouble: Trouble, is_reconnected: bool) -> Setback {
        if self.dies_within(DYING).await {
            return Setback::Died;
        }
        if is_reconnected && self.life.reconnects == 1 && !self.is_renewable(ConnectionId::default()) {
            trouble.reason += &format!("\n{}", one_client_advice(self.adapter.custody()));
        }
        trouble.into()
    }

    /// Stops the SUT and starts it again, if it is Joust's own, and then does the usual reset.
    pub(crate) async fn reset_afresh(&mut self, alphabet: &mut dyn Alphabet) -> Result<(), Trouble> {
        let reconnects_only = self.reset.iter().all(|step| matches!(step, Reset::Reconnect));
        if reconnects_only {
            return self.restart(Condition::Broken).await;
        }
        Ok(self.reset(Condition::Broken, alphabet).await?)
    }

    async fn restart(&mut self, condition: Condition) -> Result<(), Trouble> {
        if self.adapter.custody() == Custody::Foreign {
            self.leave(condition).await;
            self.life.reconnects += 1;
        }
        self.stop().await;
        self.empty_scratch(if self.adapter.custody() == Custody::Foreign { Keep::Sockets } else { Keep::Nothing })?;
        self.start().await
    }

    fn empty_scratch(&self, keep: Keep) -> Result<(), Trouble> {
        self.scratch.map_or(Ok(()), |directory| scratch::empty(directory, keep))
    }

    async fn reconnect(&mut self, condition: Condition) -> Result<(), Setback> {
        self.leave(condition).await;
        if self.has_died().await {
            return Err(Setback::Died);
        }
        self.life.reconnects += 1;
        Ok(self.connect().await?)
    }

    /// Ends all connections, once the SUT has done what it was sent on them.
    async fn leave(&mut self, condition: Condition) {
        if self.adapter.hangs_up_in_turn() {
            let usual = self.parting_time();
            let limit = match condition {
                Condition::Broken => usual.min(self.flight()),
                Condition::Unsettled { replies: 1.., within } if !usual.is_zero() => usual.max(within),
                _ => usual,
            };
            if limit.is_zero() {
                self.await_replies(condition).await;
            }
            self.part(limit).await;
        }
        self.disconnect().await;
    }

    async fn await_replies(&mut self, condition: Condition) {
        let Condition::Unsettled { replies, within } = condition else { return };
        for _ in 0..replies {
            let heard = self.next(self.clock + within).await.map(|arrival| arrival.heard);
            if !matches!(heard, Some(Heard::Message(_))) {
                break;
            }
        }
    }

    /// Drops all that is in flight.
    async fn settle(&mut self, condition: Condition) {
        if condition != Condition::Quiet {
            self.await_replies(condition).await;
            self.drain().await;
        }
    }

    /// Drops what comes for as long as a message can be in flight. Tells whether the SUT hung up.
    pub(super) async fn drain(&mut self) -> bool {
        let (until, mut hung_up) = (self.clock + self.flight(), false);
        while let Some(arrival) = self.next(until).await {
            hung_up |= matches!(arrival.heard, Heard::Closed);
        }
        self.connections.iter_mut().for_each(|connection| connection.disown_unfinished());
        hung_up
    }

    /// Sends a message or runs a command.
    async fn act(&mut self, step: &Reset, is_last: bool, is_reconnected: bool) -> Result<(), Trouble> {
        let is_unanswered = match step {
            Reset::Send { message, expect } => {
                let no_connection = || Trouble::new(Cause::Sut, "the reset has no open connection to send on");
                let via = self.vias().find(|&via| self.is_open(via)).ok_or_else(no_connection)?;
                self.send(via, message).await?;
                if let Some(expect) = expect {
                    self.await_answer(message, expect).await?;
                }
                if !is_reconnected {
                    self.drop_leftovers(via);
                }
                expect.is_none()
            }
            Reset::Request { message, status } => {
                self.request(message, *status).await?;
                false
            }
            Reset::Run(hook) => {
                timed(self.settings.timeouts.startup, "the reset command", hook.0()).await?;
                is_last
            }
            Reset::Reconnect | Reset::Restart => false,
        };
        if is_unanswered && self.drain().await && is_last {
            return Err(Setback::Died.into());
        }
        Ok(())
    }

    /// Sends an HTTP request, and checks the status of its response.
    async fn request(&mut self, message: &[u8], status: Option<u16>) -> Result<(), Trouble> {
        let via = self.vias().find(|&via| self.is_open(via)).unwrap_or_default();
        let was_open = self.is_open(via);
        self.send(via, message).await?;
        let (limit, wanted) =
            (self.settings.timeouts.response, status.map_or("2xx".to_owned(), |status| status.to_string()));
        let (until, secrets) = (self.clock + limit, &self.settings.secrets);
        let problem = loop {
            let Some(arrival) = self.next(until).await else {
                break format!("no response came within {}", human(limit));
            };
            match arrival.heard {
                _ if arrival.via != via => {}
                Heard::Message(response) if response.starts_with(wanted.trim_end_matches('x').as_bytes()) => {
                    if !was_open {
                        self.adapter.disconnect(via).await;
                        self.connections[via.index()] = Default::default();
                    }
                    self.drop_leftovers(via);
                    return Ok(());
                }
                Heard::Message(other) | Heard::Partial(other) | Heard::Oversize(other) => {
                    break format!("the response was {}, not {wanted}", quoted(&secrets.bytes(&other), 200));
                }
                Heard::Closed | Heard::ClosedInTurn | Heard::Lost(_) => break "the SUT hung up".to_owned(),
            }
        };
        let line = message.split(|&byte| byte == b'\n').next().unwrap_or_default();
        Err(Trouble::new(
            Cause::Sut,
            format!("the reset failed: after {}, {problem}", quoted(&secrets.bytes(line), 80)),
        ))
    }

    /// What follows the answer on its own connection belongs to the new episode. The rest is old.
    fn drop_leftovers(&mut self, answered: ConnectionId) {
        self.arrivals.retain(|arrival| arrival.via == answered || matches!(arrival.heard, Heard::Closed));
        for via in self.vias().filter(|&via| via != answered) {
            self.connections[via.index()].disown_unfinished();
        }
    }

    /// Drops all that comes before the expected message.
    async fn await_answer(&mut self, message: &[u8], expect: &Expected) -> Result<(), Trouble> {
        let limit = self.settings.timeouts.response + std::mem::take(&mut self.backlog);
        let (until, mut last) = (self.clock + limit, None);
        let problem = loop {
            match self.next(until).await.map(|arrival| arrival.heard) {
                Some(Heard::Message(reply)) if expect.fits(&reply) => return Ok(()),
                Some(Heard::Message(other) | Heard::Partial(other) | Heard::Oversize(other)) => last = Some(other),
                Some(Heard::ClosedInTurn) => {}
                Some(Heard::Closed | Heard::Lost(_)) => break "the SUT hung up".to_owned(),
                None => break format!("{} passed", human(limit)),
            }
        };
        let shown = |bytes: &[u8]| quoted(&self.settings.secrets.bytes(bytes), 80);
        let last = last.map(|last| format!("; its last message was {}", shown(&last))).unwrap_or_default();
        let answer = match expect {
            Expected::Exactly(bytes) => format!("the answer {}", shown(bytes)),
            Expected::Matching(pattern) => format!("an answer that matches {}", shown(pattern.as_str().as_bytes())),
        };
        let reason = format!("the reset failed: after {}, {problem} without {answer}{last}", shown(message));
        Err(Trouble::new(Cause::Sut, reason))
    }
}
