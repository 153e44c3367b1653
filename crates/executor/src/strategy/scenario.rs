//! A failure as something to do again.

use std::time::Duration;

use joust_core::{LabelId, ModelError, StateId};
use joust_model::{Effect, NodeFault, Suspension};
use rustc_hash::FxHashMap;

use super::{Sending, timetable::Timing};
use crate::{
    record::{
        failure::Failure,
        step::{Lead, Step, StepKind},
    },
    referee::{Referee, Ruling, changes_nothing},
    review::labels_of,
    settings::Settings,
};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Instruction {
    /// One input, or a batch.
    Send(Vec<Sending>),
    Wait(Wait),
    Fault(NodeFault),
    /// An output or δ that the tester could have sent ahead of.
    Await(LabelId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Wait {
    /// From the input or the wait before it.
    pub length: Duration,
    /// The timers whose deadlines passed in it. Those move from run to run, and the wait moves with them.
    pub outlasts: Vec<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Unit {
    pub instruction: Instruction,
    /// What followed it while the tester had no say.
    pub replies: Vec<LabelId>,
    /// Where the specification was before it, if it was recorded.
    pub from: Vec<StateId>,
    /// When its first input went out, if it was recorded.
    pub sent_at: Option<Duration>,
    /// Only where requests may have unknown outcomes.
    pub timing: Option<Timing>,
}

impl Unit {
    pub(crate) fn new(instruction: Instruction) -> Self {
        Self { instruction, replies: Vec::new(), from: Vec::new(), sent_at: None, timing: None }
    }

    /// Sends an input plainly, or awaits anything else.
    pub(crate) fn of(label: LabelId) -> Self {
        Self::new(if label.is_input() {
            Instruction::Send(vec![Sending::plain(label)])
        } else {
            Instruction::Await(label)
        })
    }

    pub(crate) fn sendings(&self) -> &[Sending] {
        if let Instruction::Send(sendings) = &self.instruction { sendings } else { &[] }
    }

    pub(crate) fn fault(&self) -> Option<&NodeFault> {
        if let Instruction::Fault(fault) = &self.instruction { Some(fault) } else { None }
    }

    pub(crate) fn overlaps(&self) -> bool {
        self.sendings().iter().any(|sending| matches!(sending.lead, Some(Lead::Overlap | Lead::Follow)))
    }

    pub(crate) fn labels_mut(&mut self) -> impl Iterator<Item = &mut LabelId> {
        let own = match &mut self.instruction {
            Instruction::Send(sendings) => sendings.iter_mut().map(|sending| &mut sending.input).collect(),
            Instruction::Await(label) => vec![label],
            Instruction::Wait(_) | Instruction::Fault(_) => Vec::new(),
        };
        own.into_iter().chain(&mut self.replies)
    }
}

/// What to do from a reset on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sequence {
    pub units: Vec<Unit>,
    /// The wrong step is not a reply, so it has to be waited for.
    pub ends_in_wait: bool,
}

impl Sequence {
    pub(crate) fn with(&self, units: Vec<Unit>) -> Self {
        Self { units, ends_in_wait: self.ends_in_wait }
    }

    /// With a stretch of its units replaced.
    pub(crate) fn spliced(&self, range: std::ops::Range<usize>, units: &[Unit]) -> Self {
        self.with([&self.units[..range.start], units, &self.units[range.end..]].concat())
    }

    pub(crate) fn faults(&self) -> usize {
        self.units.iter().filter_map(Unit::fault).count()
    }

    pub(crate) fn sendings(&self) -> impl DoubleEndedIterator<Item = &Sending> {
        self.units.iter().flat_map(Unit::sendings)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Scenario {
    pub sequence: Sequence,
    /// Where the specification was when the SUT went wrong.
    pub end: Vec<StateId>,
    /// An input raced, or the SUT had a choice.
    pub is_chancy: bool,
    /// The specification has the whole trace up to the wrong step.
    pub is_whole: bool,
}

/// The passing of time between the inputs of a recording.
#[derive(Default)]
struct Stopwatch {
    last_input: Option<Duration>,
    /// By timer, for those that have run since that input.
    deadlines: FxHashMap<u64, Duration>,
}

impl Stopwatch {
    /// The wait that ends at this step, if it is deliberate or has outlasted a timer.
    fn wait_until(&self, step: &Step, is_deliberate: bool) -> Option<Wait> {
        let now = Duration::from_micros(step.at_us);
        let mut outlasts: Vec<_> =
            self.deadlines.iter().filter(|timer| *timer.1 <= now).map(|timer| *timer.0).collect();
        outlasts.sort_unstable();
        let measured = self.last_input.map(|before| now.saturating_sub(before));
        let length = step.manner.pause_us.map(Duration::from_micros).or(measured).unwrap_or_default();
        (is_deliberate || !outlasts.is_empty()).then_some(Wait { length, outlasts })
    }
}

impl Scenario {
    pub(crate) fn of(model: &mut Suspension, settings: &Settings, failure: &Failure) -> Result<Self, ModelError> {
        let mut referee = Referee::of(model, settings)?;
        let mut scenario = Self { is_whole: failure.omitted == 0, ..Self::default() };
        let mut watch = Stopwatch::default();
        let outline = model.outline().clone();
        let has_no_say =
            |referee: &Referee| referee.outlook().deaf || referee.awaits_reply() || referee.position().is_empty();
        let is_open = |referee: &Referee| referee.outlook().speaks && !referee.outlook().deaf;
        let mut has_just_crashed = false;
        let (before, rest) = failure.steps.split_at(failure.culprit);
        let has_unknown = settings.gives_up_after(&outline).is_some();
        let mut fault_at = None;
        for (index, step) in before.iter().map(|step| step.revealed(&settings.secrets)).enumerate() {
            let is_act = matches!(step.kind, StepKind::Input | StepKind::Fault);
            let timing = (has_unknown && is_act).then(|| Timing::of(&failure.steps[index..], fault_at));
            let from = referee.position().to_vec();
            let is_reply = has_no_say(&referee);
            // An input that is still on its way can be overtaken only on another connection, and a crash cannot be.
            let may_be_overtaken = !referee.is_settled() && outline.connections.len() > 1 && !has_just_crashed;
            // A running timer leaves the state open too, but a script keeps to the times.
            scenario.is_chancy |= is_open(&referee) || may_be_overtaken || (from.len() != 1 && !outline.has_timers);
            let may_be_of_timer = outline.has_timers && referee.is_settled();
            // An output that overtook an input is chance, and is not waited for.
            let label = labels_of(model, &step).1.into_iter().find(|&label| {
                label.is_input()
                    || from.is_empty()
                    || may_be_of_timer
                    || from.iter().any(|&state| model.allows(state, label) == Ok(true))
            });
            watch.deadlines.extend(referee.timers(model).iter().map(|(timer, fires)| (timer.id, fires.to)));
            if referee.review(model, &step)? != Some(Ruling::Conforms) {
                scenario.is_whole = false;
                return Ok(scenario);
            }
            if step.kind == StepKind::Fault || label.is_some_and(|label| model.labels().effect(label) == Effect::Fault)
            {
                fault_at = Some(Duration::from_micros(step.at_us));
            }
            if step.kind == StepKind::Fault {
                let is_known =
                    |fault: &NodeFault| fault.nodes().iter().all(|node| settings.cluster.nodes.contains(node));
                let fault = step.label.parse().ok().filter(is_known);
                scenario.is_whole &= fault.is_some();
                scenario
                    .sequence
                    .units
                    .extend(fault.map(|fault| Unit { timing, ..Unit::new(Instruction::Fault(fault)) }));
            }
            let Some(label) = label else { continue };
            // A read that came to nothing is not worth its wait, and the driver sends probes by itself.
            let is_needless = if step.manner.is_probe {
                step.is_abandoned || failure.recovery_us.is_some()
            } else {
                has_unknown && step.is_abandoned && changes_nothing(model, label)
            };
            if is_needless && step.manner.lead.is_none() {
                continue;
            }
            if label.is_input() {
                if step.manner.lead.is_none() {
                    scenario.add_wait(
                        watch.wait_until(&step, step.manner.pause_us.is_some()),
                        &from,
                        outline.has_deltas,
                    );
                }
                scenario.add_input(label, &step, from, timing);
                has_just_crashed = model.labels().effect(label).crash().is_some();
                watch = Stopwatch {
                    last_input: Some(Duration::from_micros(step.at_us + step.down_us.unwrap_or(0))),
                    ..Stopwatch::default()
                };
            } else if let Some(unit) = scenario.sequence.units.last_mut()
                && is_reply
            {
                unit.replies.push(label);
            } else {
                scenario.sequence.units.push(Unit { from, ..Unit::of(label) });
            }
        }
        // What explains a reply wrongly may have been sent after that reply was read.
        for step in rest.iter().filter(|step| step.kind == StepKind::Input && step.manner.lead.is_some()) {
            if let Some(&input) = labels_of(model, step).1.first() {
                scenario.add_input(input, step, Vec::new(), None);
            }
        }
        scenario.end = referee.position().to_vec();
        scenario.is_chancy |=
            is_open(&referee) || fault_at.is_some() || scenario.sequence.units.iter().any(Unit::overlaps);
        let is_amid_batch =
            scenario.sequence.units.last().is_some_and(|unit| unit.sendings().len() > 1) && has_no_say(&referee);
        let is_amid_requests = has_unknown && has_no_say(&referee);
        scenario.sequence.ends_in_wait = !referee.outlook().deaf && !is_amid_batch && !is_amid_requests;
        watch.deadlines.extend(referee.timers(model).iter().map(|(timer, fires)| (timer.id, fires.to)));
        if let Some(culprit) = rest.first()
            && scenario.sequence.ends_in_wait
        {
            scenario.add_wait(watch.wait_until(culprit, outline.has_timers), referee.position(), outline.has_deltas);
        }
        Ok(scenario)
    }

    fn add_input(&mut self, input: LabelId, step: &Step, from: Vec<StateId>, timing: Option<Timing>) {
        let units = &mut self.sequence.units;
        let manner = &step.manner;
        let sending = Sending { cuts: manner.cuts.clone(), ..Sending::plain(input) };
        let batch = units.iter_mut().rev().find_map(|unit| {
            if let Instruction::Send(sendings) = &mut unit.instruction { Some(sendings) } else { None }
        });
        match batch.filter(|sendings| manner.lead.is_some() && sendings.len() < LONGEST_BATCH) {
            Some(sendings) => sendings.push(Sending {
                lead: manner.lead,
                pause: Duration::from_micros(manner.pause_us.unwrap_or(0)),
                ..sending
            }),
            None => units.push(Unit {
                from,
                timing,
                sent_at: Some(Duration::from_micros(step.at_us)),
                ..Unit::new(Instruction::Send(vec![sending]))
            }),
        }
    }

    fn add_wait(&mut self, wait: Option<Wait>, from: &[StateId], silence_matters: bool) {
        let Some(wait) = wait else { return };
        // The silences within a wait come with it.
        while !silence_matters
            && self.sequence.units.last().is_some_and(|unit| unit.instruction == Instruction::Await(LabelId::DELTA))
        {
            self.sequence.units.pop();
        }
        self.sequence.units.push(Unit { from: from.to_vec(), ..Unit::new(Instruction::Wait(wait)) });
    }
}

/// More than any strategy sends at once, and no more than can be checked in every order.
const LONGEST_BATCH: usize = 31;
