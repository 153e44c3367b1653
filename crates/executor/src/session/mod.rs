//! The driver: plays a strategy against one SUT, under the referee's eye.
//!
//! This file has the loop. `send` and `listen` make steps, `judge` puts each before the referee, `compare`
//! before a reference, and `ending` and `resets` lead from one episode to the next. Where a request can
//! have an unknown outcome, `outcomes` makes the steps and holds them back until that is known, and `faults` adds its own.

mod compare;
mod ending;
mod episode;
mod faults;
mod held;
mod judge;
mod listen;
mod options;
mod outcomes;
mod recorder;
mod resets;
mod send;

use joust_core::Policy;
use joust_model::{Random, Suspension};
use tokio::time::Instant;

use self::listen::Until;
pub(crate) use self::{
    episode::EpisodeState,
    options::{Ending, Options},
    recorder::Recorder,
};
use crate::{
    coverage::{Coverage, Share},
    history::History,
    record::summary::{Cause, Trouble},
    referee::{Referee, Stuck},
    reference::{Reference, Suspicion},
    settings::{MAX_CACHED, Settings},
    strategy::{Board, Choice, Last, Sending, Strategy},
    wire::sut::Sut,
};

/// The most inputs in a row with no sign that the SUT keeps up. More would queue behind each other
/// and outlast the race window through no fault of the SUT.
const BURST: usize = 8;

const URGENTLY_CACHED: usize = 48 << 20;

/// The episode has a step that the specification forbids.
pub(crate) struct Violation {
    /// Its number in the episode.
    pub culprit: usize,
    pub states: Vec<Stuck>,
    pub race_explains: bool,
    /// It is a server's death, which showed only when Joust disconnected or reset it.
    pub on_disconnect: bool,
    /// It is the reference that does not allow it.
    pub suspicion: Option<Box<Suspicion>>,
}

/// How a play ended.
pub(crate) enum End<F> {
    /// The strategy stopped, or a limit did.
    Done,
    /// A reset was needed, and there is none.
    Stranded,
    Failed(Box<F>),
}

/// What cuts an episode short.
enum Break {
    Failed(Box<Violation>),
    Unspecified,
    /// The time limit has passed, and so has the time for last replies.
    OutOfTime,
    Trouble(Trouble),
}

impl<T: Into<Trouble>> From<T> for Break {
    fn from(trouble: T) -> Self {
        Self::Trouble(trouble.into())
    }
}

/// It borrows all that it works on from a job, for one play or one reset.
pub(crate) struct Session<'s, 'a> {
    pub settings: &'a Settings,
    pub coverage: &'a Coverage,
    /// When the run began.
    pub started: Instant,
    pub job: usize,
    pub share: Share,
    pub model: &'s mut Suspension,
    pub sut: &'s mut Sut<'a>,
    pub referee: &'s mut Referee,
    pub reference: Option<&'s mut Reference<'a>>,
    pub random: &'s mut Random,
    pub episode: &'s mut EpisodeState,
    pub history: &'s mut History,
    pub recorder: &'s mut dyn Recorder,
    pub options: &'s mut Options,
}

impl Session<'_, '_> {
    pub(crate) fn board(&mut self) -> Board<'_> {
        Board {
            model: self.model,
            referee: self.referee,
            coverage: self.coverage,
            random: self.random,
            settings: self.settings,
            reset_cost: if self.episode.last == Last::Reset { None } else { self.settings.cost_of_reset() },
            share: self.share,
            avoided: &self.options.avoidance,
            last: self.episode.last,
            now: self.started.elapsed(),
            may_pipeline: self.sut.link.may_pipeline(),
            labels: &self.episode.labels,
            step: self.episode.trace.steps.back(),
            clients: &self.episode.clients,
        }
    }

    /// Plays from the start of an episode until the strategy stops, a limit is reached or the SUT fails.
    pub(crate) async fn play(&mut self, strategy: &mut dyn Strategy) -> Result<End<Violation>, Trouble> {
        let end = self.play_episodes(strategy).await;
        self.recorder.flush()?;
        match end {
            Ok(end) => Ok(end),
            Err(Break::Failed(violation)) => Ok(End::Failed(violation)),
            Err(Break::Trouble(trouble)) => Err(trouble),
            Err(Break::Unspecified | Break::OutOfTime) => Ok(End::Done),
        }
    }

    async fn play_episodes(&mut self, strategy: &mut dyn Strategy) -> Result<End<Violation>, Break> {
        let end = loop {
            self.options.avoidance.new_episode();
            strategy.restarted(&mut self.board())?;
            let outcome = match self.play_episode(strategy).await {
                Err(Break::Failed(violation)) => Err(self.put_to_reference(violation).await),
                outcome => outcome,
            };
            match outcome {
                Ok(Choice::Reset) => {}
                Ok(_) | Err(Break::OutOfTime) => break End::Done,
                Err(Break::Unspecified) if self.recorder.is_over() => break End::Done,
                Err(Break::Unspecified) => strategy.cut_short(&self.board()),
                Err(other) => return Err(other),
            }
            if self.settings.reset.is_empty() {
                break End::Stranded;
            }
            self.next_episode().await?;
        };
        self.check_survival().await?;
        Ok(end)
    }

    /// Gives `Reset` or `Stop`.
    async fn play_episode(&mut self, strategy: &mut dyn Strategy) -> Result<Choice, Break> {
        loop {
            // A SUT that is always ready must not keep the runtime from an interrupt.
            tokio::task::consume_budget().await;
            self.compare().await?;
            self.trim_cache(strategy);
            let choice = self.choose(strategy).await?;
            // One look serves until the tester next waits or sends, or a flood would never let it send.
            self.episode.has_looked &= choice == Choice::Observe && self.sut.link.has_news();
            match choice {
                Choice::Fault(fault) => self.inject(&fault, strategy).await?,
                Choice::Idle(real) => self.await_outcome(Some(self.started + real), strategy).await?,
                Choice::WaitUntil(real) if self.episode.held.has_open() => {
                    self.await_outcome(Some(self.started + real), strategy).await?;
                }
                Choice::Observe | Choice::Settle if self.episode.held.has_open() => {
                    self.await_outcome(None, strategy).await?
                }
                Choice::Send(input) => self.send(&[Sending::plain(input)], strategy).await?,
                Choice::Batch(sendings) => self.send(&sendings, strategy).await?,
                Choice::WaitUntil(real) => {
                    self.episode.has_waited = true;
                    self.observe(Until::Time(self.started + real), strategy).await?;
                }
                Choice::Observe => self.observe(Until::Step, strategy).await?,
                Choice::Settle => self.observe(Until::Settled, strategy).await?,
                Choice::Reset | Choice::Stop => {
                    self.recover().await?;
                    self.finish_episode(if choice == Choice::Stop { self.options.ending } else { Ending::Quick })
                        .await?;
                    self.compare().await?;
                    return self.deferred_difference().map_or(Ok(choice), Err);
                }
            }
        }
    }

    /// The strategy's choice, unless something else has to come first.
    async fn choose(&mut self, strategy: &mut dyn Strategy) -> Result<Choice, Break> {
        if self.recorder.is_over() {
            return Ok(Choice::Stop);
        }
        if self.episode.held.has_open() {
            return Ok(strategy.choose_meanwhile(&mut self.board())?);
        }
        if self.referee.position().is_empty() {
            return Ok(Choice::Settle);
        }
        self.history.ambiguities.note_position(self.model, self.referee);
        let choice = strategy.choose(&mut self.board())?;
        let obstacle = match &choice {
            Choice::Send(input) => self.obstacle_to(&[Sending::plain(*input)]).await?,
            Choice::Batch(sendings) => self.obstacle_to(sendings).await?,
            _ => None,
        };
        Ok(obstacle.unwrap_or(choice))
    }

    /// What has to be done before these inputs, if anything.
    async fn obstacle_to(&mut self, sendings: &[Sending]) -> Result<Option<Choice>, Break> {
        self.await_listeners(sendings).await;
        let link = &mut self.sut.link;
        let speaks = self.referee.outlook().speaks;
        if speaks && !std::mem::replace(&mut self.episode.has_looked, true) {
            link.look().await;
        }
        let is_sut_first = self.settings.policy == Policy::OutputEager && speaks && self.episode.last != Last::Silence;
        let is_burst_over = self.episode.burst >= BURST;
        if link.has_news() || is_sut_first || is_burst_over && self.referee.is_settled() {
            return Ok(Some(Choice::Observe));
        }
        for &Sending { input, .. } in sendings {
            let via = self.model.labels().connection(input);
            let is_new_start = !self.model.labels().effect(input).needs_open_connection();
            let needs_calm = is_new_start || sendings.len() > 1 || is_burst_over;
            if !self.referee.is_settled()
                && (needs_calm || self.referee.could_land_early(self.model, link.clock(), input)?)
            {
                return Ok(Some(Choice::Settle));
            }
            if !is_new_start && !link.takes_inputs(via) {
                if self.episode.last == Last::Reset {
                    let reason =
                        format!("`{}` is sent on a connection that is not open", self.model.alphabet().name(input));
                    return Err(Trouble::new(Cause::Specification, reason).into());
                }
                return Ok(Some(Choice::Reset));
            }
        }
        Ok(None)
    }

    /// Keeps memory flat on a specification whose states have no end.
    fn trim_cache(&mut self, strategy: &mut dyn Strategy) {
        let cached = self.model.cached_bytes();
        if cached > MAX_CACHED && !self.episode.held.has_open() && strategy.forget(cached > URGENTLY_CACHED) {
            self.episode.labels.clear();
            self.referee.forget(self.model);
        }
    }
}
