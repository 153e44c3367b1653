//! A run: its jobs and its verdict.

use joust_core::Suspension;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::{
    adapter::Adapter,
    one_client,
    record::{
        event::{Event, Header, Sink, micros},
        failure::Failure,
        summary::{Cause, Findings, Outcome, Ratio, Trouble},
    },
    session::{End, Session, hints, shared::Shared},
    settings::Settings,
    shrink,
    strategy::{self, Strategy},
};

pub struct Run {
    shared: Shared,
    interrupt: CancellationToken,
}

fn interrupted() -> Trouble {
    Trouble::new(Cause::Interrupted, "the run was interrupted")
}

impl Run {
    pub fn new(header: Header, settings: Settings, sink: Box<dyn Sink>) -> Self {
        Self { shared: Shared::new(header, settings, sink), interrupt: CancellationToken::new() }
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
        self.interrupt.cancel();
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
        let (mut findings, started) = (Findings::default(), Instant::now());
        if let Err(mut trouble) = self.attend(job, model, adapter, &mut findings).await {
            self.shared.halt();
            if trouble.cause == Cause::Sut {
                let diagnostics = adapter.diagnostics().await;
                trouble.reason.extend(diagnostics.exit.map(|exit| format!("\nthe SUT {exit}")));
                if !diagnostics.log.is_empty() {
                    trouble.reason += &format!("\nits last words:\n{}", diagnostics.log);
                }
            }
            findings.add_trouble(trouble);
        }
        let time = &mut findings.tally.time;
        time.joust_us = micros(started.elapsed()).saturating_sub(time.total_us());
        adapter.stop().await;
        findings
    }

    async fn attend(
        &self,
        job: usize,
        model: Suspension,
        adapter: &mut dyn Adapter,
        findings: &mut Findings,
    ) -> Result<(), Trouble> {
        let mut session = Session::new(&self.shared, job, model, adapter)?;
        let mut strategy = strategy::for_objective(&mut session.board())?;
        let outcome = tokio::select! {
            biased;
            () = self.interrupt.cancelled() => Err(interrupted()),
            outcome = self.test(&mut session, &mut *strategy, findings) => outcome,
        };
        strategy.report(&mut session.board(), findings);
        if session.link.has_lost_requests() {
            let note = "the server closed a used connection as a request went out, which ended an episode without blame; \
                each later request had a connection of its own";
            findings.notes.push(note.to_owned());
        }
        findings.unsure = session.unsure();
        findings.tally = session.tally;
        outcome
    }

    async fn test(
        &self,
        session: &mut Session<'_>,
        strategy: &mut dyn Strategy,
        findings: &mut Findings,
    ) -> Result<(), Trouble> {
        session.start().await?;
        tracing::info!("the SUT is up");
        loop {
            let mut failure = match session.play(strategy).await? {
                End::Failed(failure) => *failure,
                End::Done => return Ok(()),
                End::Stranded => {
                    findings.notes.push("the run ended early: it needed a reset, and sut.reset is none".to_owned());
                    return Ok(());
                }
            };
            one_client::rule_out(session, &mut failure).await?;
            let can_reset = !self.shared.settings.reset.is_empty();
            if !(self.shared.settings.keep_going && can_reset) {
                self.shared.halt();
            }
            self.handle(session, failure, findings, can_reset).await?;
            if self.shared.is_over() {
                return Ok(());
            }
            strategy.cut_short(&session.board());
            session.reset().await?;
        }
    }

    /// Logs a failure and shrinks it. At every moment `findings` holds the best trace so far.
    async fn handle(
        &self,
        session: &mut Session<'_>,
        failure: Failure,
        findings: &mut Findings,
        can_reset: bool,
    ) -> Result<(), Trouble> {
        if self.shared.settings.keep_going {
            shrink::avoid(session, &failure)?;
        }
        if findings.failures.iter().any(|known| known.is_same(&failure)) {
            findings.add_failure(failure);
            return Ok(());
        }
        let mut shown = failure.clone();
        shown.hide(&self.shared.settings.secrets);
        findings.failures.push(failure);
        self.shared.record(&Event::Failure(Box::new(shown)))?;
        self.flush();
        if let Some(failure) =
            findings.failures.last_mut().filter(|_| can_reset && !self.shared.settings.limits.shrink.is_zero())
        {
            let (tally, started) = (session.tally.clone(), Instant::now());
            if let Err(trouble) = shrink::shrink(session, failure).await {
                findings.notes.push(format!("shrinking stopped early: {}", trouble.reason));
            }
            if tally.resets > 0 && failure.never_came_back() {
                failure.hints.push(hints::incomplete_reset(&self.shared.settings.reset));
            }
            session.tally = tally;
            session.tally.time.shrinking_us += micros(started.elapsed());
        }
        Ok(())
    }

    /// Merges what the jobs found, and ends the log with the verdict.
    pub fn finish(&self, jobs: impl IntoIterator<Item = Findings>) -> Outcome {
        let mut all = Findings { elapsed_us: micros(self.shared.started.elapsed()), ..Findings::default() };
        jobs.into_iter().for_each(|findings| all.merge(findings));
        if self.interrupt.is_cancelled() {
            all.add_trouble(interrupted());
        }
        all.name_replays(&self.shared.header);
        let secrets = &self.shared.settings.secrets;
        all.failures.iter_mut().for_each(|failure| failure.hide(secrets));
        if let Some(trouble) = all.trouble.as_mut().filter(|trouble| trouble.cause == Cause::Specification) {
            trouble.reason =
                format!("the specification {} is at fault: {}", self.shared.header.spec_file, trouble.reason);
        }
        for text in all.notes.iter_mut().chain(all.trouble.as_mut().map(|trouble| &mut trouble.reason)) {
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
