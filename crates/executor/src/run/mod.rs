//! A run: its jobs and its verdict.

mod interrupt;
mod panics;
mod worker;

use joust_model::Suspension;
use tokio::time::Instant;

use self::{interrupt::Interrupt, worker::Worker};
use crate::{
    adapter::Adapter,
    differences::causes::Causes,
    job::Job,
    record::{
        event::{Event, Sink},
        header::{Header, Ratio},
        step::micros,
        summary::{Cause, Findings, Outcome, Trouble},
    },
    recorder::{Logged, shared::Shared},
    session::Options,
    settings::Settings,
    shrink::idle_jobs::IdleJobs,
    strategy,
};

pub struct Run {
    shared: Shared,
    idle_jobs: IdleJobs,
    interrupt: Interrupt,
}

/// What one job talks to.
pub struct Systems<'a> {
    pub sut: &'a mut dyn Adapter,
    pub reference: Option<&'a mut dyn Adapter>,
}

fn interrupted() -> Trouble {
    Trouble::new(Cause::Interrupted, "the run was interrupted")
}

impl Run {
    pub fn new(header: Header, settings: Settings, sink: Box<dyn Sink>) -> Self {
        Self {
            shared: Shared::new(header, settings, sink),
            idle_jobs: IdleJobs::default(),
            interrupt: Interrupt::default(),
        }
    }

    pub fn header(&self) -> &Header {
        &self.shared.header
    }

    /// The steps so far, and the states and transitions covered.
    pub fn progress(&self) -> (u64, [Ratio; 2]) {
        (self.shared.steps(), self.shared.header.ratios(&self.shared.coverage.snapshot()))
    }

    /// Ends all jobs at once, as `inconclusive` unless a failure was seen.
    pub fn interrupt(&self) {
        self.interrupt.raise();
    }

    /// Call it now and then, so that a killed run leaves most of its log.
    pub fn flush(&self) {
        self.shared.flush();
    }

    /// Whether a failure or trouble has ended the run for all jobs.
    pub fn is_halted(&self) -> bool {
        self.shared.is_halted()
    }

    /// Runs one tester to its end, and stops its SUT.
    pub async fn job(&self, job: usize, model: Suspension, adapter: &mut dyn Adapter) -> Findings {
        self.job_on(job, model, Systems { sut: adapter, reference: None }).await
    }

    /// The same, with a reference if the settings have one.
    pub async fn job_on(&self, job: usize, model: Suspension, mut systems: Systems<'_>) -> Findings {
        let started = Instant::now();
        let mut findings = Findings::default();
        let work = Box::pin(self.work(job, model, &mut systems, &mut findings));
        if let Err(mut trouble) = panics::caught(work).await.flatten() {
            self.shared.halt();
            if trouble.cause == Cause::Sut {
                let diagnostics = systems.sut.diagnostics().await;
                trouble.reason.extend(diagnostics.exit.map(|exit| format!("\nthe SUT {exit}")));
                if !diagnostics.log.is_empty() {
                    trouble.reason += &format!("\nits last words:\n{}", diagnostics.log);
                }
            }
            findings.add_trouble(trouble);
        }
        let time = &mut findings.tally.time;
        time.joust_us = micros(started.elapsed()).saturating_sub(time.total_us());
        systems.sut.stop().await;
        if let Some(reference) = systems.reference {
            reference.stop().await;
        }
        findings
    }

    async fn work(
        &self,
        index: usize,
        model: Suspension,
        systems: &mut Systems<'_>,
        findings: &mut Findings,
    ) -> Result<(), Trouble> {
        let reference = systems.reference.as_mut().map(|reference| &mut **reference as &mut dyn Adapter);
        let mut worker = Worker {
            job: Job::new(&self.shared, index, model, systems.sut, reference)?,
            causes: Causes::default(),
            recorder: Logged::new(&self.shared, index),
            options: Options::of_run(&self.shared.settings),
            idle_jobs: &self.idle_jobs,
            findings,
        };
        let mut strategy =
            strategy::for_objective(&mut worker.session().board()).map_err(|error| worker.explain(error.into()))?;
        let test = self.interrupt.guard(panics::caught(Box::pin(worker.test(&mut strategy))));
        let outcome =
            test.await.unwrap_or_else(|| Err(interrupted())).flatten().map_err(|trouble| worker.explain(trouble));
        if outcome.is_ok() {
            worker.help_shrink(&self.interrupt).await;
        }
        Box::pin(worker.leave()).await;
        worker.report(&mut *strategy);
        outcome
    }

    /// Merges what the jobs found, and ends the log with the verdict.
    pub fn finish(&self, jobs: impl IntoIterator<Item = Findings>) -> Outcome {
        let mut all = Findings { elapsed_us: micros(self.shared.started.elapsed()), ..Findings::default() };
        jobs.into_iter().for_each(|findings| all.merge(findings));
        if self.interrupt.has_come() {
            all.add_trouble(interrupted());
        }
        all.name_replays(&self.shared.header);
        let secrets = &self.shared.settings.secrets;
        all.failures.iter_mut().for_each(|failure| failure.hide(secrets));
        for text in all
            .notes
            .iter_mut()
            .chain(all.operations.iter_mut().flat_map(|own| &mut own.last_refusal))
            .chain(&mut all.avoided)
            .chain(&mut all.unjudged)
            .chain(all.trouble.as_mut().map(|trouble| &mut trouble.reason))
        {
            *text = secrets.text(text);
        }
        let conclude = |mut all: Findings| {
            if let Some(trouble) = self.shared.log_trouble() {
                all.add_trouble(trouble);
            }
            all.conclude(&self.shared.header, &self.shared.coverage.snapshot())
        };
        _ = self.shared.record(&Event::Verdict(Box::new(conclude(all.clone()))));
        self.flush();
        Outcome { summary: conclude(all), header: self.shared.header.clone(), covered: self.shared.coverage.snapshot() }
    }
}
