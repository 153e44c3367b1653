//! Judges recorded steps again, with no SUT.

use std::{collections::BTreeMap, time::Duration};

use joust_core::{ConnectionId, LabelId, ModelError, Suspension};

use crate::{
    Cause, Event, Findings, Observation, Referee, Ruling, Settings, Step, StepKind, Trouble,
    session::{episode::Episode, explain},
};

/// The labels that a recorded step stands for in this model: one input, δ, or the fitting outputs.
pub(crate) fn labels_of(model: &mut Suspension, step: &Step) -> (ConnectionId, Vec<LabelId>) {
    let connections = &model.outline().connections;
    let via = connections.iter().position(|connection| Some(&connection.name) == step.via.as_ref());
    let (via, mut labels) = (ConnectionId::new(via.unwrap_or(0)), Vec::new());
    match step.kind {
        StepKind::Input => labels.extend(model.alphabet().parse(&step.label).filter(|label| label.is_input())),
        StepKind::Output | StepKind::Closed => {
            model.alphabet().decode(via, step.message.as_ref().map(|message| &*message.0), &mut labels);
        }
        StepKind::Delta => labels.push(LabelId::DELTA),
        StepKind::Partial | StepKind::Lapse => {}
    }
    (via, labels)
}

impl Referee {
    /// Observes a recorded step. `None` if the model has no such input.
    pub(crate) fn review(&mut self, model: &mut Suspension, step: &Step) -> Result<Option<Ruling>, ModelError> {
        let (via, labels) = labels_of(model, step);
        let observation = match (step.kind, labels.first()) {
            (StepKind::Input, None) => return Ok(None),
            (StepKind::Input, Some(&input)) => Observation::Sent(input),
            (StepKind::Delta, _) => Observation::Silence,
            (StepKind::Lapse, _) => Observation::Lapse,
            _ => Observation::Received(via, &labels),
        };
        self.observe(model, Duration::from_micros(step.clock_us), observation).map(Some)
    }
}

struct Job {
    referee: Referee,
    episode: Episode,
    /// Nothing more can be said until the next reset.
    is_over: bool,
}

/// Takes the events of a log one by one.
pub struct Offline<'a> {
    model: Suspension,
    settings: &'a Settings,
    jobs: BTreeMap<usize, Job>,
    covered: Vec<bool>,
    findings: Findings,
    unknown_inputs: u64,
}

impl<'a> Offline<'a> {
    pub fn new(model: Suspension, settings: &'a Settings) -> Self {
        let covered = vec![false; model.outline().goal_mark() + 1];
        Self { model, settings, jobs: BTreeMap::new(), covered, findings: Findings::default(), unknown_inputs: 0 }
    }

    pub fn event(&mut self, event: &Event) {
        let outcome = match event {
            Event::Reset { job, .. } => {
                self.findings.tally.resets += 1;
                self.job(*job).and_then(|(job, model)| {
                    (job.episode, job.is_over) = (Episode::default(), false);
                    job.referee.restart(model, Duration::ZERO)
                })
            }
            Event::Step(step) => self.step(self.settings.secrets.reveal(step)),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            self.jobs.values_mut().for_each(|job| job.is_over = true);
            self.findings.add_trouble(error.into());
        }
    }

    fn job(&mut self, index: usize) -> Result<(&mut Job, &mut Suspension), ModelError> {
        let job = match self.jobs.entry(index) {
            std::collections::btree_map::Entry::Occupied(known) => known.into_mut(),
            std::collections::btree_map::Entry::Vacant(gap) => {
                let referee = Referee::new(&mut self.model, self.settings.policy, self.settings.timeouts)?;
                gap.insert(Job { referee, episode: Episode::default(), is_over: false })
            }
        };
        Ok((job, &mut self.model))
    }

    fn step(&mut self, mut step: Step) -> Result<(), ModelError> {
        let (settings, index, kind) = (self.settings, step.job, step.kind);
        let (job, model) = self.job(index)?;
        if job.is_over {
            return Ok(());
        }
        let ruling = job.referee.review(model, &step)?;
        if matches!(kind, StepKind::Output | StepKind::Closed) {
            let labels = labels_of(model, &step).1;
            step.label = explain::label_of(model, &labels, step.message.as_ref(), &settings.secrets);
        }
        job.episode.push(step);
        job.is_over = ruling != Some(Ruling::Conforms);
        let proven = job.referee.take_proven();
        match ruling {
            Some(Ruling::Violation { culprit, states, race_explains }) => {
                let mut failure = explain::failure(model, settings, &job.episode, culprit, &states, race_explains)?;
                settings.secrets.hide_in_failure(&mut failure);
                self.findings.add_failure(failure);
            }
            Some(Ruling::Late(delay)) => self.findings.add_trouble(explain::late(delay)),
            Some(Ruling::Unspecified(_)) => self.findings.tally.unspecified += 1,
            Some(Ruling::Conforms) => {}
            None => self.unknown_inputs += 1,
        }
        proven.into_iter().for_each(|mark| self.covered[mark] = true);
        self.findings.tally.count(kind);
        Ok(())
    }

    /// The findings, and a flag for each mark.
    pub fn finish(mut self) -> (Findings, Vec<bool>) {
        if self.unknown_inputs > 0 {
            let episodes = joust_core::count(self.unknown_inputs, "episode");
            let reason =
                format!("{episodes} could not be judged to the end: the specification lacks an input of the log");
            self.findings.add_trouble(Trouble::new(Cause::Diverged, reason));
        }
        (self.findings, self.covered)
    }
}
