//! A run: its jobs and its verdict.

use joust_model::Suspension;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::{
    adapter::Adapter,
    blame::{self, Suspects},
    kept, one_client,
    record::{
        event::{Event, Header, Sink, micros},
        failure::Failure,
        summary::{Cause, Findings, Outcome, Ratio, Trouble},
    },
    session::{End, Session, shared::Shared},
    settings::Settings,
    shrink::{self, idle_jobs::IdleJobs},
    strategy::{self, Strategy},
};

/// A failure that has come this often is only counted when its symptom shows again.
const WELL_KNOWN: u64 = 3;

pub struct Run {
    shared: Shared,
    idle_jobs: IdleJobs,
    interrupt: CancellationToken,
}

#[derive(PartialEq)]
enum Next {
    GoOn,
    Stop,
}

fn interrupted() -> Trouble {
    Trouble::new(Cause::Interrupted, "the run was interrupted")
}

impl Run {
    pub fn new(header: Header, settings: Settings, sink: Box<dyn Sink>) -> Self {
        Self {
            shared: Shared::new(header, settings, sink),
            idle_jobs: IdleJobs::default(),
            interrupt: CancellationToken::new(),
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
        if outcome.is_ok() {
            let mark = session.leave_record();
            self.interrupt.run_until_cancelled(self.idle_jobs.serve(&mut session)).await;
            session.tally.time.shrinking_us += session.resume_record(mark);
        }
        strategy.report(&mut session.board(), findings);
        if session.sut.link.has_lost_requests() {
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
        if self.try_kept(session, findings).await? == Next::Stop {
            return Ok(());
        }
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
            session.look_for_banner(&mut failure).await;
            if self.handle(session, failure, findings).await? == Next::Stop {
                return Ok(());
            }
            strategy.cut_short(&session.board());
            session.reset().await?;
        }
    }

    /// Plays this job's share of the kept failures, and leaves the SUT reset.
    async fn try_kept(&self, session: &mut Session<'_>, findings: &mut Findings) -> Result<Next, Trouble> {
        let (all, share) = (&self.shared.settings.kept, session.board().share);
        if all.is_empty() {
            return Ok(Next::GoOn);
        }
        findings.notes.push(kept::note(all.len()));
        for kept in all.iter().skip(share.index).step_by(share.count) {
            if self.shared.is_halted() {
                break;
            }
            let Some(failure) = kept::retry(session, kept, findings).await? else { continue };
            if self.handle(session, failure, findings).await? == Next::Stop {
                return Ok(Next::Stop);
            }
            session.reset().await?;
        }
        Ok(Next::GoOn)
    }

    /// Logs a failure, shrinks it, and counts it with others of the same cause.
    async fn handle(
        &self,
        session: &mut Session<'_>,
        failure: Failure,
        findings: &mut Findings,
    ) -> Result<Next, Trouble> {
        let settings = &self.shared.settings;
        // Before the halt, so that the jobs that it ends stay to help.
        let _call = self.idle_jobs.call();
        let goes_on = settings.keep_going && !settings.reset.is_empty();
        if !goes_on {
            self.shared.halt();
        }
        // With data, different causes can have one symptom.
        let is_told_by_symptom = |known: &Failure| known.blame.is_none() || known.occurrences >= WELL_KNOWN;
        let failure = if findings.failures.iter().any(|known| is_told_by_symptom(known) && known.is_same(&failure)) {
            failure
        } else {
            self.log_and_shrink(session, failure, findings).await?
        };
        if !goes_on {
            findings.add_failure(failure);
            return Ok(Next::Stop);
        }
        let suspects = Suspects::of(session, &failure).unwrap_or_default();
        let failure = Failure { blame: suspects.blame(session, &failure), ..failure };
        findings.add_failure(failure.clone());
        suspects.avoid(session, findings.failures.iter().find(|known| known.is_same(&failure)).unwrap_or(&failure));
        if blame::is_nothing_left(session)? {
            findings.notes.push("the run ended early: each input that is left leads to a known failure".to_owned());
            return Ok(Next::Stop);
        }
        Ok(if self.shared.is_over() { Next::Stop } else { Next::GoOn })
    }

    /// Until it returns, `findings` holds the best trace so far, since the run may end at any moment.
    async fn log_and_shrink(
        &self,
        session: &mut Session<'_>,
        failure: Failure,
        findings: &mut Findings,
    ) -> Result<Failure, Trouble> {
        let (settings, index) = (&self.shared.settings, findings.failures.len());
        let mut shown = failure.clone();
        shown.hide(&settings.secrets);
        findings.failures.push(failure);
        self.shared.record(&Event::Failure(Box::new(shown)))?;
        self.flush();
        if !settings.reset.is_empty() && !settings.limits.shrink.is_zero() {
            let mark = session.leave_record();
            if let Err(trouble) = shrink::shrink(session, &self.idle_jobs, &mut findings.failures[index]).await {
                findings.notes.push(format!("shrinking stopped early: {}", trouble.reason));
            }
            session.tally.time.shrinking_us += session.resume_record(mark);
        }
        Ok(findings.failures.remove(index))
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
