//! The driver: plays a strategy against one SUT, under the referee's eye.

mod avoidance;
mod batch;
mod ending;
pub(crate) mod shared;
mod steps;

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError, Policy};
use joust_model::{Random, Suspension};
use rand::SeedableRng;
use tokio::time::Instant;

use crate::{
    adapter::Adapter,
    coverage::Share,
    record::{
        episode::Episode,
        event::{Event, Step, micros},
        failure::Failure,
        summary::{Cause, Trouble},
        tally::Tally,
    },
    referee::Referee,
    settings::{MAX_CACHED, Objective, Reset},
    strategy::{Board, Choice, Last, Sending, Strategy},
    wire::{sut::Sut, teardown::Condition},
};
use shared::Shared;
use steps::Until;

/// The most inputs in a row with no sign that the SUT keeps up. More would queue behind each other
/// and outlast the race window through no fault of the SUT.
const BURST: usize = 8;

const URGENTLY_CACHED: usize = 48 << 20;

/// What cuts an episode short.
pub(crate) enum Break {
    Failed(Box<Failure>),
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

pub(crate) enum End {
    /// The strategy stopped, or a limit did.
    Done,
    /// A reset was needed, and there is none.
    Stranded,
    Failed(Box<Failure>),
}

/// Where a session left the record.
pub(crate) struct Bookmark {
    tally: Tally,
    at: Instant,
    provokes_death: bool,
}

pub(crate) struct Session<'a> {
    pub shared: &'a Shared,
    pub model: Suspension,
    pub sut: Sut<'a>,
    pub tally: Tally,
    /// Off while shrinking: those steps are neither counted nor logged, and know no limits.
    pub is_recorded: bool,
    /// While shrinking, a shorter wait for an owed output.
    pub short_response: Option<Duration>,
    /// Rules of inputs that led to a known failure.
    pub avoided: avoidance::Avoidance,
    /// Each play ends as the episode of a server did that died after it: by a reset and a disconnect.
    pub provokes_death: bool,
    referee: Referee,
    job: usize,
    share: Share,
    random: Random,
    episode: Episode,
    episode_start: Duration,
    off_record: Duration,
    condition: Condition,
    last: Last,
    /// The labels of the latest step.
    labels: Vec<LabelId>,
    unanswered: usize,
    /// The real time and the clock of an input that nothing has followed yet.
    sent_at: Option<(u64, u64)>,
    has_spoken: bool,
    has_looked: bool,
    has_spoken_after_reconnect: bool,
    /// The inputs before the first output of the run.
    opening: Option<Vec<Arc<str>>>,
    /// An input of this episode may have landed where it is unspecified.
    is_unspecified: bool,
    /// Hang-ups that answered the tester's close, and that the specification has had no place for yet.
    untold_hang_ups: Vec<ConnectionId>,
    /// How long the latest message took from its first byte, at which it was stamped, to its last.
    lag: Duration,
    /// The strategy has waited for a timer since the last input, which was sent at this real time.
    has_waited: bool,
    last_input_us: u64,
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
            sut: Sut::new(adapter, settings, job, model.outline()),
            referee: Referee::new(&mut model, settings.policy, settings.timeouts)?,
            model,
            tally: Tally::default(),
            is_recorded: true,
            short_response: None,
            avoided: avoidance::Avoidance::default(),
            job,
            share,
            random,
            episode: Episode::default(),
            episode_start: Duration::ZERO,
            off_record: Duration::ZERO,
            condition: Condition::Quiet,
            last: Last::Reset,
            labels: Vec::new(),
            unanswered: 0,
            sent_at: None,
            has_spoken: false,
            has_looked: false,
            provokes_death: matches!(&settings.objective, Objective::Replay(all) if all.iter().any(|one| one.on_disconnect)),
            has_spoken_after_reconnect: false,
            opening: None,
            is_unspecified: false,
            untold_hang_ups: Vec::new(),
            lag: Duration::ZERO,
            has_waited: false,
            last_input_us: 0,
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
            avoided: &self.avoided.barred,
            last: self.last,
            now: self.shared.started.elapsed(),
            may_pipeline: self.sut.link.may_pipeline(),
            labels: &self.labels,
        }
    }

    pub(crate) async fn start(&mut self) -> Result<(), Trouble> {
        let started = Instant::now();
        self.sut.start().await?;
        self.tally.time.resets_us += micros(started.elapsed());
        // A command may clear files, which outlive even a SUT that has just been started.
        let settings = &self.shared.settings;
        let runs = settings.reset.iter().any(|step| matches!(step, Reset::Run(_)));
        let sends = settings.reset.iter().any(|step| matches!(step, Reset::Send { .. } | Reset::Request { .. }));
        if runs || (sends && settings.reset_first) {
            self.sut.await_boot().await;
            self.reset_link().await?;
        }
        self.begin_episode()
    }

    fn begin_episode(&mut self) -> Result<(), Trouble> {
        self.avoided.new_episode();
        self.untold_hang_ups.clear();
        self.has_waited = false;
        self.last_input_us = micros(self.shared.started.elapsed());
        (self.is_unspecified, self.lag) = (false, Duration::ZERO);
        self.referee.restart(
            &mut self.model,
            crate::referee::Moment { clock: self.sut.link.clock(), real: self.shared.started.elapsed() },
        )?;
        self.episode.clear();
        (self.episode_start, self.condition, self.last) = (self.sut.link.clock(), Condition::Quiet, Last::Reset);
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
        match self.play_episodes(strategy).await {
            Ok(end) => Ok(end),
            Err(Break::Failed(failure)) => Ok(End::Failed(failure)),
            Err(Break::Trouble(trouble)) => Err(trouble),
            Err(Break::Unspecified | Break::OutOfTime) => Ok(End::Done),
        }
    }

    async fn play_episodes(&mut self, strategy: &mut dyn Strategy) -> Result<End, Break> {
        let end = loop {
            strategy.restarted(&mut self.board())?;
            match self.play_episode(strategy).await {
                Ok(Choice::Reset) => {}
                Ok(_) | Err(Break::OutOfTime) => break End::Done,
                Err(Break::Unspecified) if self.is_over() => break End::Done,
                Err(Break::Unspecified) => strategy.cut_short(&self.board()),
                Err(other) => return Err(other),
            }
            if self.shared.settings.reset.is_empty() {
                break End::Stranded;
            }
            self.next_episode().await?;
        };
        self.take_leave().await?;
        Ok(end)
    }

    /// What follows is neither counted nor logged, and knows no limits.
    pub(crate) fn leave_record(&mut self) -> Bookmark {
        self.is_recorded = false;
        Bookmark { tally: self.tally.clone(), at: Instant::now(), provokes_death: self.provokes_death }
    }

    /// Gives the microseconds that have passed off the record.
    pub(crate) fn resume_record(&mut self, mark: Bookmark) -> u64 {
        (self.is_recorded, self.short_response) = (true, None);
        (self.tally, self.provokes_death) = (mark.tally, mark.provokes_death);
        let passed = mark.at.elapsed();
        self.off_record += passed;
        self.shared.extend_time(self.off_record);
        micros(passed)
    }

    /// Drops the coverage that was proved off the record. A reset has to follow.
    pub(crate) fn forget_proofs(&mut self) -> Result<(), ModelError> {
        self.referee = Referee::new(&mut self.model, self.shared.settings.policy, self.shared.settings.timeouts)?;
        Ok(())
    }

    /// Puts an episode on the record that was played off it.
    pub(crate) fn record_steps(&mut self, steps: &[Step]) -> Result<(), Trouble> {
        for step in steps {
            self.tally.count(step);
            self.shared.record_step(&Step { state: None, ..step.clone() })?;
        }
        self.record_coverage()
    }

    /// The episode was left at an unknown point.
    pub(crate) fn abandon_episode(&mut self) {
        self.condition = Condition::Broken;
    }

    /// The marks of the guarded outputs that may have been owed, for all that Joust could tell.
    pub(crate) fn unsure(&self) -> Vec<usize> {
        self.referee.unsure()
    }

    pub(crate) fn is_over(&self) -> bool {
        self.is_recorded && self.shared.is_over()
    }

    /// Gives `Reset` or `Stop`.
    async fn play_episode(&mut self, strategy: &mut dyn Strategy) -> Result<Choice, Break> {
        loop {
            // A SUT that is always ready must not keep the runtime from an interrupt.
            tokio::task::consume_budget().await;
            self.trim_cache(strategy)?;
            let choice = match () {
                () if self.is_over() => Choice::Stop,
                () if self.referee.position().is_empty() => Choice::Settle,
                () => strategy.choose(&mut self.board())?,
            };
            let choice = match &choice {
                Choice::Send(input) => self.obstacle_to(&[Sending::plain(*input)]).await?.unwrap_or(choice),
                Choice::Batch(sendings) => self.obstacle_to(sendings).await?.unwrap_or(choice),
                _ => choice,
            };
            // One look serves until the tester next waits or sends, or a flood would never let it send.
            self.has_looked &= choice == Choice::Observe && self.sut.link.has_news();
            let stepped = match choice {
                Choice::Send(input) => self.batch(&[Sending::plain(input)], strategy).await.map(|()| false)?,
                Choice::Batch(sendings) => self.batch(&sendings, strategy).await.map(|()| false)?,
                Choice::WaitUntil(real) => {
                    self.has_waited = true;
                    self.listen(Until::Time(self.shared.started + real)).await?
                }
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

    /// What has to be done before these inputs, if anything.
    async fn obstacle_to(&mut self, sendings: &[Sending]) -> Result<Option<Choice>, Break> {
        let outlook = self.referee.outlook();
        if outlook.speaks && !std::mem::replace(&mut self.has_looked, true) {
            self.sut.link.look().await;
        }
        let eager_sut =
            self.shared.settings.policy == Policy::OutputEager && outlook.speaks && self.last != Last::Silence;
        if self.sut.link.has_news() || eager_sut || self.unanswered >= BURST && self.referee.is_settled() {
            return Ok(Some(Choice::Observe));
        }
        for &Sending { input, .. } in sendings {
            let via = self.model.labels().connection(input);
            let is_new_start = !self.model.labels().effect(input).needs_open_connection();
            let needs_calm = is_new_start || sendings.len() > 1 || self.unanswered >= BURST;
            if !self.referee.is_settled()
                && (needs_calm || self.referee.could_land_early(&mut self.model, self.sut.link.clock(), input)?)
            {
                return Ok(Some(Choice::Settle));
            }
            if !is_new_start && !self.sut.link.is_open(via) {
                if self.last == Last::Reset {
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
    fn trim_cache(&mut self, strategy: &mut dyn Strategy) -> Result<(), ModelError> {
        let cached = self.model.cached_bytes();
        if cached > MAX_CACHED && strategy.forget(cached > URGENTLY_CACHED) {
            self.labels.clear();
            self.referee.forget(&mut self.model)?;
        }
        Ok(())
    }
}
