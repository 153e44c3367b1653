//! Explores a system of which only the inputs are written. The replies are the guide.
//!
//! Each episode follows a `plan`. The `picker` turns its tasks into inputs of the `catalogue`, with `arguments` and
//! `offers`, by the `knowledge` that the `history` of earlier episodes has given. `prefixes` lead back to rare replies,
//! and `runs` to limits.

mod arguments;
mod catalogue;
mod families;
mod history;
mod knowledge;
mod makers;
mod offers;
mod picker;
mod plan;
mod prefixes;
mod rate;
mod runs;
mod tuning;

use std::collections::VecDeque;

use joust_core::{ConnectionId, LabelId, ModelError, StateId};
use joust_model::{Value, fields};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashSet;

use self::{
    arguments::Arguments,
    catalogue::{Candidate, Catalogue},
    history::{Answer, Draft, Exchange},
    knowledge::Knowledge,
    picker::{Picked, Picker},
    plan::{Plan, Planner, Task},
    prefixes::Prefixes,
    runs::Rota,
};
use super::{
    Board, Choice, Last, Sending, Strategy,
    numbers::race_offset,
    orders::{Hazards, is_specified_in_every_order},
};
use crate::{
    record::{step::Lead, summary::Findings},
    reply::Reply,
    settings::Stress,
};

pub(super) struct Prober {
    catalogue: Catalogue,
    /// The state that `candidates` are for.
    state: Option<StateId>,
    candidates: Vec<Candidate>,
    stress: Stress,
    knowledge: Knowledge,
    prefixes: Prefixes,
    rota: Rota,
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
        let inputs: Vec<_> =
            (0..survey.kinds.len()).filter(|&kind| labels.stem(LabelId::new(kind, true)).ends_with('?')).collect();
        Self {
            state: None,
            candidates: Vec::new(),
            stress: board.settings.stress_for(board.model.outline()),
            knowledge: Knowledge::new(&survey, &inputs),
            prefixes: Prefixes::new(survey.kinds.len()),
            rota: Rota::default(),
            catalogue: Catalogue::new(survey, inputs),
            plan: Plan::default(),
            history: Vec::new(),
            sent: FxHashSet::default(),
            chosen: VecDeque::new(),
            unanswered: Vec::new(),
        }
    }

    fn list_candidates(&mut self, board: &mut Board<'_>, state: StateId) -> Result<(), ModelError> {
        if self.state.replace(state) == Some(state) {
            return Ok(());
        }
        let mut kinds = indexmap::IndexMap::new();
        for stem in board.stems(state) {
            kinds.insert(board.model.labels().kind(stem), board.model.choices(state, stem)?);
        }
        self.candidates = self.catalogue.candidates(Vec::from_iter(kinds));
        Ok(())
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
            let is_plain = drafts.iter().all(|draft| !self.catalogue.survey.kinds[draft.kind].is_disruptive);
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
        let [(draft, sending)] = self.chosen.make_contiguous() else { return Ok(()) };
        let draft = draft.clone();
        let sending = sending.clone();
        if self.catalogue.survey.kinds[draft.kind].is_disruptive {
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
        self.list_candidates(board, state)?;
        let stems = board.stems(state);
        // An episode has at least one input.
        let mut first_draws =
            (0..if board.last == Last::Reset { tuning::step::FIRST_DRAWS } else { 0 }).map(|_| Task::Mix(1));
        while let Some(task) = self.plan.tasks.pop_front().or_else(|| first_draws.next()) {
            let arguments = Arguments {
                catalogue: &self.catalogue,
                history: &self.history,
                knowledge: &self.knowledge,
                random: board.random,
            };
            let Picked { drafts, then } =
                Picker { candidates: &self.candidates, plan: &self.plan, arguments }.pick(task);
            then.into_iter().rev().for_each(|task| self.plan.tasks.push_front(task));
            let sendings = self.sendings(board, state, &stems, &drafts)?;
            if !sendings.is_empty() {
                self.chosen = drafts.into_iter().zip(sendings).collect();
                return self.add_stress(board);
            }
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
        let told = match (board.model.labels().values(label).first(), reply.status) {
            _ if answer.is_error() => None,
            (Some(Value::List(parts)), Some(_)) => Some(Value::list(parts[1..].iter().cloned())),
            (told, _) => told.cloned(),
        };
        let offers = told.map(|told| offers::in_reply(&told, draft.kind, &self.history, &is_sent)).unwrap_or_default();
        let exchange = Exchange { draft, answer, hash: reply.hash_of_data(), shape, offers };
        let is_new = self.knowledge.learn(&self.history, &exchange, reply.value.weight());
        let lacks_prefix = answer == Answer::Telling && !self.prefixes.has_any(exchange.draft.kind);
        self.history.push(exchange);
        if is_new || lacks_prefix {
            self.prefixes.add(&self.history, &self.knowledge);
        }
    }
}

impl Strategy for Prober {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        let Some(&state) = board.referee.position().first() else { return Ok(Choice::Observe) };
        if !board.may_send() {
            return Ok(Choice::Observe);
        }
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
        let trial = self.knowledge.makers.next(&self.history);
        self.knowledge.families.regroup();
        self.history.clear();
        self.sent.clear();
        self.chosen.clear();
        self.unanswered.clear();
        let may_race = self.stress.overlap && board.model.outline().connections.len() > 1;
        let Some(&state) = board.referee.position().first() else { return Ok(()) };
        self.list_candidates(board, state)?;
        if let Some(kind) = trial {
            self.plan = Plan::of_trial(kind, self.catalogue.survey.kinds.len());
            return Ok(());
        }
        let Self { catalogue, candidates, knowledge, prefixes, rota, .. } = self;
        self.plan = Planner { catalogue, candidates, knowledge, prefixes, rota, random: board.random }.plan(may_race);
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
        self.state = None;
        self.chosen.is_empty()
    }

    fn report(&mut self, _: &mut Board<'_>, findings: &mut Findings) {
        findings.partial = true;
    }
}
