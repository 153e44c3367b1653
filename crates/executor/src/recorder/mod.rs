//! Turns what a session tells into events and counts.

mod header;
pub(crate) mod shared;

use std::{sync::Arc, time::Duration};

use tokio::time::Instant;

use self::shared::Shared;
use crate::{
    record::{
        event::Event,
        step::{Step, StepKind, micros},
        summary::Trouble,
        tally::Tally,
    },
    referee::Referee,
    session::Recorder,
};

/// The run's own play: it is logged, counted, and held to the limits.
pub(crate) struct Logged<'a> {
    shared: &'a Shared,
    job: usize,
    pub tally: Tally,
    /// An output is logged with the next event, which is mostly an input: the SUT is at work by then.
    held: Option<Step>,
    /// How long this job has waited for its SUT to start, or played unlogged.
    excused: Duration,
}

impl<'a> Logged<'a> {
    pub(crate) fn new(shared: &'a Shared, job: usize) -> Self {
        Self { shared, job, tally: Tally::default(), held: None, excused: Duration::ZERO }
    }

    fn record(&mut self, event: &Event) -> Result<(), Trouble> {
        self.flush()?;
        self.shared.record(event)
    }

    /// Keeps the time of unlogged play from counting against the time limit, and gives it in microseconds.
    pub(crate) fn excuse(&mut self, unlogged: Unlogged) -> u64 {
        self.excuse_since(unlogged.since)
    }

    pub(crate) fn excuse_since(&mut self, since: Instant) -> u64 {
        let passed = since.elapsed();
        self.excused += passed;
        self.shared.extend_time(self.excused);
        micros(passed)
    }
}

impl Recorder for Logged<'_> {
    fn step(&mut self, step: &Step) -> Result<(), Trouble> {
        self.tally.count(step);
        self.shared.count(step.kind);
        self.flush()?;
        self.held = Some(step.clone());
        if step.kind == StepKind::Output { Ok(()) } else { self.flush() }
    }

    fn reference(&mut self, mut step: Step) -> Result<(), Trouble> {
        step.hide(&self.shared.settings.secrets);
        self.record(&Event::Reference(step))
    }

    fn reset(&mut self) -> Result<(), Trouble> {
        self.tally.resets += 1;
        self.record(&Event::Reset { job: self.job, at_us: micros(self.shared.started.elapsed()) })
    }

    fn unspecified(&mut self, input: Arc<str>) -> Result<(), Trouble> {
        self.tally.unspecified += 1;
        self.record(&Event::Unspecified { job: self.job, input })
    }

    fn coverage(&mut self, referee: &mut Referee) -> Result<(), Trouble> {
        let mut marks = referee.take_proven();
        marks.retain(|&mark| self.shared.coverage.cover(mark));
        if marks.is_empty() { Ok(()) } else { self.record(&Event::Covered { marks }) }
    }

    fn flush(&mut self) -> Result<(), Trouble> {
        self.held.take().map_or(Ok(()), |step| self.shared.record_step(step))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.tally
    }

    fn is_halted(&self) -> bool {
        self.shared.is_halted()
    }

    fn is_over(&self) -> bool {
        self.shared.is_over()
    }

    fn time_limit(&self) -> Option<Duration> {
        self.shared.time_limit()
    }
}

/// Play beside the run's own, as in shrinking. It is neither logged nor counted, and knows no limits.
pub(crate) struct Unlogged {
    /// A copy of the run's, which goes on only with the times.
    pub tally: Tally,
    since: Instant,
}

impl Unlogged {
    pub(crate) fn beside(logged: &Logged<'_>) -> Self {
        Self { tally: logged.tally.clone(), since: Instant::now() }
    }
}

impl Recorder for Unlogged {
    fn step(&mut self, _: &Step) -> Result<(), Trouble> {
        Ok(())
    }

    fn reference(&mut self, _: Step) -> Result<(), Trouble> {
        Ok(())
    }

    fn reset(&mut self) -> Result<(), Trouble> {
        Ok(())
    }

    fn unspecified(&mut self, _: Arc<str>) -> Result<(), Trouble> {
        Ok(())
    }

    /// What is proved here waits in the referee, and is true all the same.
    fn coverage(&mut self, _: &mut Referee) -> Result<(), Trouble> {
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Trouble> {
        Ok(())
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.tally
    }

    fn is_halted(&self) -> bool {
        false
    }

    fn is_over(&self) -> bool {
        false
    }

    fn time_limit(&self) -> Option<Duration> {
        None
    }
}
