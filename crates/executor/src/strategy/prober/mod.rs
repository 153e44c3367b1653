//! Explores a system of which only the inputs are written. The replies are the guide.
//!
//! Each episode follows a `plan`. The `picker` turns its tasks into inputs, with `arguments`, by the `knowledge` that
//! the `history` of earlier episodes has given. `prefixes` lead back to rare replies.

mod arguments;
mod history;
mod knowledge;
mod picker;
mod plan;
mod prefixes;
mod tuning;

use std::{collections::VecDeque, sync::Arc};

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Survey, fields};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashSet;

use self::{
    arguments::{Arguments, Sources},
    history::{Answer, Draft, Exchange},
    knowledge::{Knowledge, Novelty},
    picker::{Candidate, Picker},
    plan::{Plan, Planner, Task},
    prefixes::Prefixes,
};
use super::{
    Board, Choice, Last, Sending, Strategy,
    numbers::race_offset,
    orders::{Hazards, is_specified_in_every_order},
};
use crate::{
    record::{step::Lead, summary::Findings},
    reply::{Reply, hash_of},
    settings::Stress,
};

pub(super) struct Prober {
    survey: Arc<Survey>,
    /// The kinds that are inputs.
    inputs: Vec<usize>,
    stress: Stress,
    knowledge: Knowledge,
    arguments: Arguments,
    prefixes: Prefixes,
    plan: Plan,
    history: Vec<Exchange>,
    /// The arguments that the episode has sent, and their fields.
    sent: FxHashSet<Box<[u8]>>,
    /// What has been chosen, until it has gone out.
    chosen: VecDeque<(Draft, Sending)>,
    /// What has gone out, until its reply has come.
    unanswered: Vec<(ConnectionId, Draft)>,
}

impl Prober {
    pub(super) fn new(board: &mut Board<'_>) -> Self {
        let survey = board.model.survey();
        let labels = board.model.labels();
        let inputs =
            (0..survey.kinds.len()).filter(|&kind| labels.stem(LabelId::new(kind, true)).ends_with('?')).collect();
        Self {
            inputs,
            stress: board.settings.stress_for(board.model.outline()),
            knowledge: Knowledge::new(survey.kinds.len()),
            arguments: Arguments::new(survey.clone()),
            survey,
            prefixes: Prefixes::default(),
            plan: Plan::default(),
            history: Vec::new(),
            sent: FxHashSet::default(),
            chosen: VecDeque::new(),
            unanswered: Vec::new(),
        }
    }

    /// The inputs that go out together for the next task. With none, the task is done or cannot be done.
    fn drafts(&mut self, board: &mut Board<'_>, candidates: &[Candidate], task: Task) -> Vec<Draft> {
        let sources = Sources { history: &self.history, knowledge: &self.knowledge, random: board.random };
        let mut picker = Picker { candidates, plan: &self.plan, arguments: &mut self.arguments, sources };
        let last = self.history.last();
        let mut then = Vec::new();
        let draft = match task {
            Task::Mix(0) | Task::Prepare(0) | Task::Run { left: 0, .. } | Task::Drain { left: 0, .. } => None,
            Task::Send(draft) => picker.again(&draft),
            Task::Mix(left) => {
                then.push(Task::Mix(left - 1));
                picker.mixed()
            }
            Task::Prepare(left) => {
                then.push(Task::Prepare(left - 1));
                picker.preparation()
            }
            Task::Bracket => picker.bracket(),
            Task::Run { left, repeat, first: None } => picker.write().inspect(|first| {
                then.push(Task::Run { left: left - 1, repeat, first: Some(first.clone()) });
            }),
            Task::Run { left, repeat, first: Some(first) } => {
                then.push(Task::Run {
                    left: if has_run_into_limit(&self.history) { 0 } else { left - 1 },
                    repeat,
                    first: Some(first.clone()),
                });
                picker.like(&first, repeat)
            }
            Task::Cycle(turns) => {
                let first = picker.preparation();
                let second = first.as_ref().and_then(|first| picker.undoing(first));
                let pair: Vec<_> = first.into_iter().chain(second).map(Task::Send).collect();
                then.extend(pair.iter().cycle().take(turns * pair.len()).cloned());
                None
            }
            Task::Race => {
                let first = picker.write();
                let rivals = 1 + usize::from(picker.sources.random.random_bool(tuning::step::THIRD_RACER));
                let rivals: Vec<_> =
                    first.iter().cycle().take(rivals).filter_map(|first| picker.rival(first)).collect();
                return first.into_iter().chain(rivals).collect();
            }
            Task::ReadBack
                if last.is_some_and(|last| last.answer == Answer::OfMode) && picker.sources.random.random_bool(0.8) =>
            {
                then.push(Task::ReadBack);
                picker.bracket()
            }
            Task::ReadBack => {
                let task = |read: Draft| match self.knowledge.kinds[read.kind].drains {
                    true => vec![Task::Send(read.clone()), Task::Drain { read, left: self.history.len() }],
                    false => vec![Task::Send(read)],
                };
                then.extend(picker.read_back().into_iter().flat_map(task));
                None
            }
            Task::Drain { read, left } if last.is_some_and(|last| last.answer == Answer::Telling) => {
                then.push(Task::Drain { read: read.clone(), left: left - 1 });
                Some(read)
            }
            Task::Drain { .. } => None,
        };
        then.into_iter().rev().for_each(|task| self.plan.tasks.push_front(task));
        Vec::from_iter(draft)
    }

    /// The drafts as they go out, each from a client of its own, if they may.
    fn sendings(
        &self,
        board: &mut Board<'_>,
        state: StateId,
        stems: &[LabelId],
        drafts: &[Draft],
    ) -> Result<Vec<Sending>, ModelError> {
        let mut sendings = Vec::<Sending>::new();
        for draft in drafts {
            let labels = board.model.labels();
            let is_free =
                |stem: LabelId| sendings.iter().all(|sent| labels.connection(sent.input) != labels.connection(stem));
            let own: Vec<_> =
                stems.iter().copied().filter(|&stem| labels.kind(stem) == draft.kind && is_free(stem)).collect();
            let stem = if self.plan.has_all_clients { own.choose(board.random) } else { own.first() };
            let Some(&stem) = stem else { break };
            let Some(input) = board.model.input(state, stem, &draft.values)? else { break };
            let is_shunned = !board.random.random_bool(board.avoided.inputs.share(draft.kind, &draft.values));
            if is_shunned || !board.allows(input)? {
                break;
            }
            if sendings.is_empty() {
                sendings.push(Sending::plain(input));
                continue;
            }
            sendings.push(Sending {
                lead: Some(Lead::Overlap),
                pause: race_offset(board.random),
                ..Sending::plain(input)
            });
            let inputs: Vec<_> = sendings.iter().map(|sending| sending.input).collect();
            let is_plain = drafts.iter().all(|draft| !self.survey.kinds[draft.kind].is_disruptive);
            if !is_plain
                || !is_specified_in_every_order(board.model, board.referee.position(), &inputs, Hazards::default())
            {
                sendings.pop();
                break;
            }
        }
        Ok(sendings)
    }

    /// Now and then sends a lone input twice in one write, or in two pieces.
    fn add_stress(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let Some((draft, sending)) = self.chosen.front().filter(|_| self.chosen.len() == 1).cloned() else {
            return Ok(());
        };
        if self.survey.kinds[draft.kind].is_disruptive {
            return Ok(());
        }
        let twice = [sending.input; 2];
        if self.stress.pipeline
            && board.may_pipeline
            && board.random.random_bool(tuning::step::PIPELINE)
            && is_specified_in_every_order(board.model, board.referee.position(), &twice, Hazards::default())
        {
            self.chosen.push_back((draft, Sending { lead: Some(Lead::Pipeline), ..sending.clone() }));
        }
        if self.stress.split && board.random.random_bool(tuning::step::SPLIT) {
            let length = board.model.alphabet().encode(sending.input)?.message.map_or(0, |message| message.len());
            self.chosen[0].1.cuts = vec![board.random.random_range(1..=length.max(1))];
        }
        Ok(())
    }

    /// Works through the plan until some input is chosen, or the plan is done.
    fn choose_next(&mut self, board: &mut Board<'_>, state: StateId) -> Result<(), ModelError> {
        let stems = board.stems(state);
        let mut candidates = Vec::<Candidate>::new();
        let mut kinds = FxHashSet::default();
        for &stem in &stems {
            let kind = board.model.labels().kind(stem);
            if kinds.insert(kind) {
                candidates.push(Candidate { kind, choices: board.model.choices(state, stem)? });
            }
        }
        let mut refusals = 0;
        while let Some(task) = self.plan.tasks.pop_front().or_else(|| {
            // An episode has at least one input.
            (board.last == Last::Reset && refusals < tuning::step::DRAWS * tuning::step::DRAWS).then_some(Task::Mix(1))
        }) {
            let drafts = self.drafts(board, &candidates, task);
            let sendings = self.sendings(board, state, &stems, &drafts)?;
            if !sendings.is_empty() {
                self.chosen = drafts.into_iter().zip(sendings).collect();
                return self.add_stress(board);
            }
            refusals += 1;
        }
        Ok(())
    }

    fn saw_input(&mut self, board: &Board<'_>) {
        let Some((draft, _)) = self.chosen.pop_front() else { return };
        for value in &draft.values {
            let bytes = value.to_bytes();
            let text = String::from_utf8_lossy(&bytes);
            self.sent.extend(fields(&text).into_iter().map(|range| text[range].as_bytes().into()));
            self.sent.insert(bytes.into());
        }
        let labels = board.model.labels();
        if labels.is_request(board.labels[0]) {
            self.unanswered.push((labels.connection(board.labels[0]), draft));
        } else {
            self.history.push(Exchange { draft, answer: Answer::Blank, hash: 0, shape: 0, offers: Vec::new() });
        }
    }

    fn saw_reply(&mut self, board: &mut Board<'_>) {
        let Some(&label) = board.labels.first() else { return };
        let via = board.model.labels().connection(label);
        let Some(index) = self.unanswered.iter().position(|(own, _)| *own == via) else { return };
        let draft = self.unanswered.remove(index).1;
        let Some(message) = board.step.and_then(|step| step.message.clone()) else { return };
        let reply = Reply::read(board.model.alphabet(), board.settings.wire.protocol, message.0);
        let is_sent = |bytes: &[u8]| self.sent.contains(bytes);
        let shape = reply.shape(&is_sent);
        let answer = self.knowledge.answer(&self.history, &draft, shape, reply.error_kind().is_some());
        // The label has what a response tells beside its body too.
        let told = board.model.labels().values(label).first().filter(|_| answer != Answer::Error);
        let told = match (told, reply.status) {
            (Some(joust_model::Value::List(parts)), Some(_)) => {
                Some(joust_model::Value::list(parts[1..].iter().cloned()))
            }
            (told, _) => told.cloned(),
        };
        let offers = told.map(|told| arguments::offers(&told, &is_sent)).unwrap_or_default();
        let exchange = Exchange { draft, answer, hash: hash_of((reply.status, &reply.value)), shape, offers };
        let novelty = self.knowledge.learn(&self.history, &exchange, reply.value.weight());
        self.history.push(exchange);
        if novelty == Novelty::Shape {
            self.prefixes.add(&self.history, &self.knowledge);
        }
    }
}

/// Whether a run's reply has changed after it was the same for long, as it does when something is full.
fn has_run_into_limit(history: &[Exchange]) -> bool {
    const LONG: usize = 4;
    let Some((last, before)) = history.split_last_chunk::<2>().map(|(before, last)| (last, before)) else {
        return false;
    };
    let is_run = |exchange: &Exchange| exchange.draft.kind == last[1].draft.kind;
    let earlier: Vec<_> = before.iter().rev().take_while(|exchange| is_run(exchange)).collect();
    let was_steady = earlier.len() >= LONG && earlier.iter().all(|exchange| exchange.shape == earlier[0].shape);
    (was_steady && last[0].shape == last[1].shape && last[1].shape != earlier[0].shape)
        || (earlier.len() >= LONG
            && earlier.iter().take(LONG).copied().chain(last).all(|exchange| exchange.answer == Answer::Error))
}

impl Strategy for Prober {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let Some(&state) = board.referee.position().first().filter(|_| board.may_send()) else {
            return Ok(Choice::Observe);
        };
        if self.chosen.is_empty() {
            self.choose_next(board, state)?;
        }
        Ok(if !self.chosen.is_empty() {
            Choice::Batch(self.chosen.iter().map(|(_, sending)| sending.clone()).collect())
        } else if board.last == Last::Reset {
            Choice::Stop
        } else {
            Choice::Reset
        })
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        match board.last {
            Last::Input => self.saw_input(board),
            Last::Output => self.saw_reply(board),
            Last::Silence | Last::Reset => {}
        }
        Ok(())
    }

    fn restarted(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        self.history.clear();
        self.sent.clear();
        self.chosen.clear();
        self.unanswered.clear();
        let may_race = self.stress.overlap && board.model.outline().connections.len() > 1;
        let planner = Planner {
            survey: &self.survey,
            inputs: &self.inputs,
            knowledge: &self.knowledge,
            arguments: &self.arguments,
            random: board.random,
        };
        self.plan = planner.plan(&mut self.prefixes, may_race);
        Ok(())
    }

    fn cut_short(&mut self, _: &Board<'_>) {
        match (self.unanswered.pop(), self.history.last()) {
            (Some((_, draft)), _) => self.knowledge.note_loss(draft.kind),
            (None, Some(last)) if !self.plan.tasks.is_empty() => self.knowledge.note_ending(last.draft.kind),
            (None, _) => {}
        }
    }

    fn forget(&mut self, _urgent: bool) -> bool {
        self.chosen.is_empty()
    }

    fn report(&mut self, _: &mut Board<'_>, findings: &mut Findings) {
        findings.partial = true;
    }
}
