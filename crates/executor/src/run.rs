//! A run: its jobs, what they share, and its verdict.

use std::sync::{
    Mutex, MutexGuard, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use joust_core::Suspension;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use crate::{
    Adapter, Cause, Event, Failure, Findings, Header, Outcome, Ratio, Settings, Sink, Step, StepKind, Trouble,
    coverage::{Coverage, Share},
    record::event::micros,
    session::{End, Session, hints},
    shrink,
    strategy::{self, Strategy},
};

pub struct Run {
    pub(crate) settings: Settings,
    pub(crate) coverage: Coverage,
    pub(crate) started: Instant,
    header: Header,
    sink: Mutex<Box<dyn Sink>>,
    log_trouble: Mutex<Option<Trouble>>,
    steps: AtomicU64,
    inputs: AtomicU64,
    /// A job has ended the run for all.
    halted: AtomicBool,
    interrupt: CancellationToken,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Run {
    pub fn new(header: Header, settings: Settings, sink: Box<dyn Sink>) -> Self {
        let run = Self {
            settings,
            coverage: Coverage::new(header.goal_mark() + 1),
            started: Instant::now(),
            header,
            sink: Mutex::new(sink),
            log_trouble: Mutex::new(None),
            steps: AtomicU64::new(0),
            inputs: AtomicU64::new(0),
            halted: AtomicBool::new(false),
            interrupt: CancellationToken::new(),
        };
        _ = run.record(&Event::Header(Box::new(run.header.clone())));
        run.flush();
        run
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The steps so far, and the states and transitions covered.
    pub fn progress(&self) -> (u64, [Ratio; 2]) {
        (self.steps.load(Relaxed), self.header.ratios(&self.coverage.snapshot()))
    }

    /// Ends all jobs at once, as `inconclusive` unless a failure was seen.
    pub fn interrupt(&self) {
        self.interrupt.cancel();
    }

    /// Call it now and then, so that a killed run leaves most of its log.
    pub fn flush(&self) {
        let outcome = lock(&self.sink).flush();
        _ = self.check_log(outcome);
    }

    pub(crate) fn record(&self, event: &Event) -> Result<(), Trouble> {
        let outcome = lock(&self.sink).event(event);
        self.check_log(outcome)
    }

    fn check_log(&self, outcome: std::io::Result<()>) -> Result<(), Trouble> {
        outcome.map_err(|error| {
            self.halted.store(true, Relaxed);
            lock(&self.log_trouble).get_or_insert(Trouble::new(Cause::Log, error.to_string())).clone()
        })
    }

    pub(crate) fn record_step(&self, step: &Step) -> Result<(), Trouble> {
        self.steps.fetch_add(u64::from(step.kind != StepKind::Lapse), Relaxed);
        self.inputs.fetch_add(u64::from(step.kind == StepKind::Input), Relaxed);
        let mut step = step.clone();
        self.settings.secrets.hide_in_step(&mut step);
        tracing::debug!(job = step.job, kind = ?step.kind, label = ?step.label, "step");
        self.record(&Event::Step(step))
    }

    pub(crate) fn share(&self, job: usize) -> Share {
        let (shard, shards) = self.header.shard.map_or((0, 1), |shard| (shard.index - 1, shard.count));
        Share { index: shard * self.header.jobs + job, count: shards * self.header.jobs }
    }

    /// Whether a failure or trouble has ended the run for all jobs.
    pub fn is_halted(&self) -> bool {
        self.halted.load(Relaxed)
    }

    pub(crate) fn is_over(&self) -> bool {
        let limits = &self.settings.limits;
        self.is_halted()
            || limits.steps.is_some_and(|most| self.steps.load(Relaxed) >= most)
            || limits.inputs.is_some_and(|most| self.inputs.load(Relaxed) >= most)
            || limits.time.is_some_and(|most| self.started.elapsed() >= most)
    }

    /// Runs one tester to its end, and stops its SUT.
    pub async fn job(&self, job: usize, model: Suspension, adapter: &mut dyn Adapter) -> Findings {
        let (mut findings, started) = (Findings::default(), Instant::now());
        if let Err(mut trouble) = self.attend(job, model, adapter, &mut findings).await {
            self.halted.store(true, Relaxed);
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
        let mut session = Session::new(self, job, model, adapter)?;
        let mut strategy = strategy::for_objective(&mut session.board())?;
        let outcome = tokio::select! {
            biased;
            () = self.interrupt.cancelled() => Err(Trouble::new(Cause::Interrupted, "the run was interrupted")),
            outcome = self.test(&mut session, &mut *strategy, findings) => outcome,
        };
        strategy.report(&mut session.board(), findings);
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
            let failure = match session.play(strategy).await? {
                End::Failed(failure) => *failure,
                End::Done => return Ok(()),
                End::Stranded => {
                    findings.notes.push("the run ended early: it needed a reset, and sut.reset is none".to_owned());
                    return Ok(());
                }
            };
            let can_reset = !self.settings.reset.is_empty();
            if !(self.settings.keep_going && can_reset) {
                self.halted.store(true, Relaxed);
            }
            self.handle(session, failure, findings, can_reset).await?;
            if self.is_over() {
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
        if self.settings.keep_going {
            shrink::avoid(session, &failure)?;
        }
        if findings.failures.iter().any(|known| known.is_same(&failure)) {
            findings.add_failure(failure);
            return Ok(());
        }
        let mut shown = failure.clone();
        self.settings.secrets.hide_in_failure(&mut shown);
        findings.failures.push(failure);
        self.record(&Event::Failure(Box::new(shown)))?;
        self.flush();
        if let Some(failure) =
            findings.failures.last_mut().filter(|_| can_reset && !self.settings.limits.shrink.is_zero())
        {
            let (tally, started) = (session.tally.clone(), Instant::now());
            if let Err(trouble) = shrink::shrink(session, failure).await {
                findings.notes.push(format!("shrinking stopped early: {}", trouble.reason));
            }
            if tally.resets > 0 && failure.never_came_back() {
                failure.hints.push(hints::incomplete_reset(&self.settings.reset));
            }
            session.tally = tally;
            session.tally.time.shrinking_us += micros(started.elapsed());
        }
        Ok(())
    }

    /// Merges what the jobs found, and ends the log with the verdict.
    pub fn finish(&self, jobs: impl IntoIterator<Item = Findings>) -> Outcome {
        let mut all = Findings { elapsed_us: micros(self.started.elapsed()), ..Findings::default() };
        jobs.into_iter().for_each(|findings| all.merge(findings));
        all.name_replays(&self.header);
        let secrets = &self.settings.secrets;
        all.failures.iter_mut().for_each(|failure| secrets.hide_in_failure(failure));
        if let Some(trouble) = all.trouble.as_mut().filter(|trouble| trouble.cause == Cause::Specification) {
            trouble.reason = format!("the specification {} is at fault: {}", self.header.spec_file, trouble.reason);
        }
        for text in all.notes.iter_mut().chain(all.trouble.as_mut().map(|trouble| &mut trouble.reason)) {
            *text = secrets.text(text);
        }
        let conclude = |mut all: Findings| {
            lock(&self.log_trouble).iter().for_each(|trouble| all.add_trouble(trouble.clone()));
            all.conclude(&self.header, &self.coverage.snapshot())
        };
        _ = self.record(&Event::Verdict(Box::new(conclude(all.clone()))));
        self.flush();
        Outcome { summary: conclude(all), header: self.header.clone(), covered: self.coverage.snapshot() }
    }
}
