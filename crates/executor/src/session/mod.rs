//! The driver: plays a strategy against one SUT, under the referee's eye.

pub(crate) mod episode;
pub(crate) mod explain;
pub(crate) mod hints;
pub(crate) mod shared;
mod steps;

use std::time::Duration;

use joust_core::{LabelId, ModelError, Policy, Random, RuleId, Suspension};
use rand::SeedableRng;
use rustc_hash::FxHashSet;
use tokio::time::Instant;

use crate::{
    adapter::Adapter,
    coverage::Share,
    record::{
        event::{Event, micros},
        failure::Failure,
        summary::{Cause, Trouble},
        tally::Tally,
    },
    referee::Referee,
    settings::{BALLAST, Reset},
    strategy::{Board, Choice, Last, Strategy},
    wire::{link::Link, reset::Condition},
};
use episode::Episode;
use shared::Shared;
use steps::Until;

/// The most inputs in a row with no sign that the SUT keeps up. More would queue behind each other
/// and outlast the race window through no fault of the SUT.
const BURST: usize = 8;
/// The most outputs that are read to bring an episode to its end.
const MAX_CLOSING: usize = 1_000_000;
const URGENT_BALLAST: usize = 512 << 20;

/// What cuts an episode short.
pub(crate) enum Break {
    Failed(Box<Failure>),
    Unspecified,
    Trouble(Trouble),
}

impl<T: Into<Trouble>> From<T> for Break {
    fn from(trouble: T) -> Self {
        Self::Trouble(trouble.into())
    }
}

pub(crate) enum End {
    /// The strategy stopped, or a limit did.
    Done,
    /// A reset was needed, and there is none.
    Stranded,
    Failed(Box<Failure>),
}

pub(crate) struct Session<'a> {
    pub shared: &'a Shared,
    pub model: Suspension,
    pub link: Link<'a>,
    pub tally: Tally,
    /// Off while shrinking: those steps are neither counted nor logged, and know no limits.
    pub is_recorded: bool,
    /// While shrinking, a shorter wait for an owed output.
    pub short_response: Option<Duration>,
    /// Rules of inputs that led to a known failure.
    pub avoided: FxHashSet<RuleId>,
    referee: Referee,
    job: usize,
    share: Share,
    random: Random,
    episode: Episode,
    episode_start: Duration,
    condition: Condition,
    last: Last,
    /// The labels of the latest step.
    labels: Vec<LabelId>,
    unanswered: usize,
    /// The real time and the clock of an input that nothing has followed yet.
    sent_at: Option<(u64, u64)>,
    has_spoken: bool,
    has_looked: bool,
}

impl<'a> Session<'a> {
    pub(crate) fn new(
        shared: &'a Shared,
        job: usize,
        mut model: Suspension,
        adapter: &'a mut dyn Adapter,
    ) -> Result<Self, ModelError> {
        let (settings, share) = (&shared.settings, shared.share(job));
        let mut random = Random::seed_from_u64(settings.seed);
        random.set_stream(share.index as u64);
        Ok(Self {
            shared,
            link: Link::new(adapter, settings, job, &model.outline().connections),
            referee: Referee::new(&mut model, settings.policy, settings.timeouts)?,
            model,
            tally: Tally::default(),
            is_recorded: true,
            short_response: None,
            avoided: FxHashSet::default(),
            job,
            share,
            random,
            episode: Episode::default(),
            episode_start: Duration::ZERO,
            condition: Condition::Quiet,
            last: Last::Reset,
            labels: Vec::new(),
            unanswered: 0,
            sent_at: None,
            has_spoken: false,
            has_looked: false,
        })
    }

    pub(crate) fn board(&mut self) -> Board<'_> {
        Board {
            model: &mut self.model,
            referee: &self.referee,
            coverage: &self.shared.coverage,
            random: &mut self.random,
            settings: &self.shared.settings,
            reset_cost: self.shared.settings.cost_of_reset().filter(|_| self.last != Last::Reset),
            share: self.share,
            avoided: &self.avoided,
            last: self.last,
            labels: &self.labels,
        }
    }

    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        let started = Instant::now();
        self.link.start().await?;
        let in_band = |step: &Reset| matches!(step, Reset::Send { .. } | Reset::Run(_));
        if self.shared.settings.reset_first && self.shared.settings.reset.iter().any(in_band) {
            self.link.reset(Condition::Quiet).await?;
        }
        self.tally.time.resets_us += micros(started.elapsed());
        self.begin_episode()
    }

    pub(crate) async fn reset(&mut self) -> Result<(), Trouble> {
        let started = Instant::now();
        // If the reset fails half way, the next one starts from the worst.
        let outcome = self.link.reset(std::mem::replace(&mut self.condition, Condition::Broken)).await;
        self.tally.time.resets_us += micros(started.elapsed());
        outcome?;
        if self.is_recorded {
            self.tally.resets += 1;
            self.shared.record(&Event::Reset { job: self.job, at_us: micros(self.shared.started.elapsed()) })?;
        }
        self.begin_episode()
    }

    fn begin_episode(&mut self) -> Result<(), Trouble> {
        self.referee.restart(&mut self.model, self.link.clock)?;
        self.episode.clear();
        (self.episode_start, self.condition, self.last) = (self.link.clock, Condition::Quiet, Last::Reset);
        (self.unanswered, self.sent_at, self.has_looked) = (0, None, false);
        self.record_coverage()
    }

    fn record_coverage(&mut self) -> Result<(), Trouble> {
        // What shrinking proves waits here, and is true all the same.
        let mut marks = if self.is_recorded { self.referee.take_proven() } else { Vec::new() };
        marks.retain(|&mark| self.shared.coverage.cover(mark));
        if marks.is_empty() { Ok(()) } else { self.shared.record(&Event::Covered { marks }) }
    }

    /// Plays from the start of an episode until the strategy stops, a limit is reached or the SUT fails.
    pub(crate) async fn play(&mut self, strategy: &mut dyn Strategy) -> Result<End, Trouble> {
        loop {
            strategy.restarted(&mut self.board())?;
            match self.play_episode(strategy).await {
                Ok(Choice::Reset) => {}
                Ok(_) => return Ok(End::Done),
                Err(Break::Unspecified) if self.is_over() => return Ok(End::Done),
                Err(Break::Unspecified) => strategy.cut_short(&self.board()),
                Err(Break::Failed(failure)) => return Ok(End::Failed(failure)),
                Err(Break::Trouble(trouble)) => return Err(trouble),
            }
            if self.shared.settings.reset.is_empty() {
                return Ok(End::Stranded);
            }
            self.reset().await?;
        }
    }

    /// The episode was left at an unknown point.
    pub(crate) fn abandon_episode(&mut self) {
        self.condition = Condition::Broken;
    }

    pub(crate) fn is_over(&self) -> bool {
        self.is_recorded && self.shared.is_over()
    }

    /// Gives `Reset` or `Stop`.
    async fn play_episode(&mut self, strategy: &mut dyn Strategy) -> Result<Choice, Break> {
        loop {
            // A SUT that is always ready must not keep the runtime from an interrupt.
            tokio::task::consume_budget().await;
            self.shed_ballast(strategy)?;
            let choice = match () {
                () if self.is_over() => Choice::Stop,
                () if self.referee.position().is_empty() => Choice::Settle,
                () => strategy.choose(&mut self.board())?,
            };
            let choice = if let Choice::Send(input) = choice { self.clear_to_send(input).await? } else { choice };
            // One look serves until the tester next waits or sends, or a flood would never let it send.
            self.has_looked &= choice == Choice::Observe && self.link.has_news();
            let stepped = match choice {
                Choice::Send(input) => self.send(input).await.map(|()| true)?,
                Choice::Observe => self.listen(Until::Step).await?,
                Choice::Settle => self.listen(Until::Settled).await?,
                Choice::Reset | Choice::Stop => {
                    self.wind_down(choice == Choice::Stop && self.is_recorded).await?;
                    return Ok(choice);
                }
            };
            if stepped {
                strategy.saw(&mut self.board())?;
            }
        }
    }

    /// The input, or what has to be done before it.
    async fn clear_to_send(&mut self, input: LabelId) -> Result<Choice, Break> {
        let outlook = self.referee.outlook();
        if outlook.speaks && !std::mem::replace(&mut self.has_looked, true) {
            self.link.look().await;
        }
        let eager_sut =
            self.shared.settings.policy == Policy::OutputEager && outlook.speaks && self.last != Last::Silence;
        if self.link.has_news() || eager_sut || self.unanswered >= BURST && self.referee.is_settled() {
            return Ok(Choice::Observe);
        }
        let alphabet = self.model.alphabet();
        let (via, opens) = (alphabet.connection(input), alphabet.encode(input)?.open);
        if !self.referee.is_settled()
            && (opens
                || self.unanswered >= BURST
                || self.referee.could_land_early(&mut self.model, self.link.clock, input)?)
        {
            return Ok(Choice::Settle);
        }
        if !opens && !self.link.is_open(via) {
            if self.last == Last::Reset {
                let name = self.model.alphabet().name(input);
                return Err(Trouble::new(
                    Cause::Specification,
                    format!("`{name}` is sent on a connection that is not open"),
                )
                .into());
            }
            return Ok(Choice::Reset);
        }
        Ok(Choice::Send(input))
    }

    /// Leaves no input unjudged and no race open. At the end of the run it also waits for silence.
    async fn wind_down(&mut self, is_final: bool) -> Result<(), Break> {
        /// A SUT that may talk for ever is listened to this many times.
        const LAST_WORDS: usize = 3;
        const REPLIES: usize = 1000;
        let (mut last_words, mut replies) = (if is_final { LAST_WORDS } else { 0 }, REPLIES);
        for _ in 0..MAX_CLOSING {
            let outlook = self.referee.outlook();
            if self.shared.is_halted() && self.is_recorded {
                return Ok(());
            } else if !self.referee.is_settled() {
                self.listen(Until::Settled).await?;
            } else if self.last == Last::Input || (outlook.deaf && replies > 0 && self.last != Last::Silence) {
                replies = replies.saturating_sub(1);
                self.listen(Until::Step).await?;
            } else if self.last != Last::Silence && last_words > 0 {
                last_words -= usize::from(outlook.speaks);
                self.listen(Until::Step).await?;
            } else {
                if outlook.speaks || self.link.has_news() {
                    self.condition = Condition::Unsettled;
                }
                return Ok(());
            }
        }
        Err(Trouble::new(Cause::Limit, "the SUT floods its output and does not get to its input").into())
    }

    /// Keeps memory flat on a specification whose states have no end.
    fn shed_ballast(&mut self, strategy: &mut dyn Strategy) -> Result<(), ModelError> {
        let ballast = self.model.ballast();
        if ballast > BALLAST && strategy.forget(ballast > URGENT_BALLAST) {
            self.labels.clear();
            self.referee.forget(&mut self.model)?;
        }
        Ok(())
    }
}
