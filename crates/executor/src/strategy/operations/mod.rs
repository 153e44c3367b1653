//! Chooses among the operations of a web service.
//!
//! It goes through `scenarios` in `rounds`, each a `plan` of a few requests. Their `arguments` and `bodies` are made
//! as they go out, by what `acceptance` has learnt.

mod acceptance;
mod arguments;
mod bodies;
mod plan;
mod rounds;
mod scenarios;
mod tuning;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use joust_core::{LabelId, ModelError, StateId};
use joust_model::{
    Value,
    api::{Api, Argument, Items, Life, Response, Role, Rule, Rules, fields},
};
use rand::{
    RngExt,
    seq::{IndexedRandom, SliceRandom},
};
use rustc_hash::FxHashMap;

use self::{
    acceptance::{Acceptance, Recipe},
    arguments::{Filler, Origin},
    bodies::BodyKind,
    plan::{Names, Plan, Query, Request, Task},
    rounds::Job,
};
use super::{Board, Choice, Last, Sending, Strategy};
use crate::record::{operations::OperationTally, step::Lead, summary::Findings};

/// A request that has been chosen, and has not been answered.
struct Open {
    input: LabelId,
    operation: usize,
    recipe: Recipe,
    /// It is meant to succeed: its values are valid, its items live, and it has its credential.
    is_in_earnest: bool,
}

pub(super) struct Operations {
    api: Arc<Api>,
    /// The kinds of the inputs that are no operations.
    inputs: Vec<usize>,
    /// The rest of this round, the next last.
    jobs: Vec<Job>,
    has_had_round: bool,
    tasks: VecDeque<Task>,
    names: Names,
    origins: FxHashMap<Value, Origin>,
    acceptance: Acceptance,
    tallies: Vec<OperationTally>,
    /// By operation, the items that it has made without telling their address.
    unaddressed: Vec<u64>,
    open: Vec<Open>,
    /// What was chosen, until it goes out.
    chosen: Option<Choice>,
    /// The requests of this episode.
    sent: u32,
    salt: u64,
}

impl Operations {
    pub(super) fn new(board: &mut Board<'_>, api: Arc<Api>) -> Self {
        let mut jobs = rounds::opening(&api);
        jobs.reverse();
        let kinds = 0..board.model.survey().kinds.len();
        let is_input = |&kind: &usize| board.model.labels().name(LabelId::new(kind, false)).ends_with('?');
        Self {
            inputs: kinds.filter(is_input).filter(|&kind| api.operation_of(kind).is_none()).collect(),
            tallies: api.operations.iter().map(|operation| OperationTally::of(&api, operation)).collect(),
            unaddressed: vec![0; api.operations.len()],
            api,
            jobs,
            has_had_round: false,
            tasks: VecDeque::new(),
            names: Names::default(),
            origins: FxHashMap::default(),
            acceptance: Acceptance::default(),
            open: Vec::new(),
            chosen: None,
            sent: 0,
            salt: board.salt(),
        }
    }

    /// How much an operation is worth sending. A create that never succeeds is not, nor one whose items stay.
    fn odds(&self, board: &Board<'_>, index: usize) -> f64 {
        let tally = &self.tallies[index];
        let operation = &self.api.operations[index];
        let may_work = |own: &OperationTally| own.succeeded > 0 || own.tries < tuning::FAILED_DELETES;
        let can_remove =
            |resource| self.api.with_role(Role::Deletes, resource).any(|own| may_work(&self.tallies[own.0]));
        let stays = board.settings.keeps_data()
            && !operation.resource().into_iter().chain(operation.route.resources()).any(can_remove);
        let wasted = if tally.succeeded == 0 {
            tally.tries
        } else if stays && operation.is(Role::Creates) {
            tally.succeeded
        } else {
            self.unaddressed[index] * tuning::UNADDRESSED
        };
        (tuning::PATIENCE / wasted as f64).min(1.0).powi(2)
    }

    fn is_off(&self, board: &Board<'_>, rule: Rule, operation: usize) -> bool {
        let name = &self.api.operations[operation].name;
        self.api.disabled.iter().chain(&board.avoided.waived).any(|waiver| waiver.covers(rule, name, None))
    }

    fn next_job(&mut self, board: &mut Board<'_>) -> Option<Job> {
        if self.jobs.is_empty() {
            self.jobs = rounds::round(&self.api);
            self.jobs.extend(self.inputs.iter().map(|&kind| Job::Input(kind)));
            self.jobs.shuffle(board.random);
            // A fault that needs no overlap would break a race too, and be taken for one.
            if !std::mem::replace(&mut self.has_had_round, true) {
                self.jobs.sort_by_key(|job| !job.is_race());
            }
        }
        self.jobs.pop()
    }

    fn plan(&mut self, board: &mut Board<'_>, items: &Items, job: Job) {
        let odds: Vec<_> = (0..self.tallies.len()).map(|index| self.odds(board, index)).collect();
        let mut plan = Plan {
            api: &self.api,
            items,
            names: &mut self.names,
            random: board.random,
            odds: &odds,
            tasks: VecDeque::new(),
        };
        if plan.add(job).is_some() {
            self.tasks = plan.tasks;
        }
    }

    /// The stems of one kind of input, one for each client, in any order.
    fn stems(board: &mut Board<'_>, state: StateId, kind: usize) -> Vec<LabelId> {
        let mut stems = board.stems(state);
        stems.retain(|&stem| board.model.labels().kind(stem) == kind);
        stems.shuffle(board.random);
        stems
    }

    /// The input, if the specification takes it here and it leads to no known failure.
    fn input(
        board: &mut Board<'_>,
        state: StateId,
        stem: LabelId,
        values: &[Value],
    ) -> Result<Option<LabelId>, ModelError> {
        let Some(input) = board.model.input(state, stem, values)? else { return Ok(None) };
        let mut moves = Vec::new();
        board.model.after(state, input, &mut moves)?;
        let is_barred = moves.iter().any(|step| board.avoided.bars(board.model, state, step));
        Ok((!is_barred && board.allows(input)? && board.model.alphabet().encode(input).is_ok()).then_some(input))
    }

    fn other_input(board: &mut Board<'_>, state: StateId, kind: usize) -> Result<Option<LabelId>, ModelError> {
        let Some(&stem) = Self::stems(board, state, kind).first() else { return Ok(None) };
        let values: Option<Vec<_>> =
            board.model.choices(state, stem)?.iter().map(|own| own.draw_with_ends(board.random)).collect();
        values.map_or(Ok(None), |values| Self::input(board, state, stem, &values))
    }

    /// The request as an input of a client other than the one that has the input `beside`.
    fn prepare(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        request: &Request,
        beside: Option<LabelId>,
    ) -> Result<Option<Open>, ModelError> {
        let index = request.operation;
        let is_pointless = (request.is_anonymous && (!board.settings.has_credentials() || self.is_off(board, Rule::Credential, index)))
            || (request.body == BodyKind::ReadOnly && self.is_off(board, Rule::ReadOnly, index))
            // Other jobs' items would move the pages.
            || (matches!(request.query, Query::Next(..)) && board.share.count > 1 && board.settings.reset_first);
        let busy = beside.map(|input| board.model.labels().connection(input));
        let stems = Self::stems(board, state, self.api.operations[index].kind);
        let stem = stems.into_iter().find(|&stem| Some(board.model.labels().connection(stem)) != busy);
        let Some(stem) = stem else { return Ok(None) };
        if is_pointless {
            return Ok(None);
        }
        let choices = board.model.choices(state, stem)?;
        let variables = board.model.variables(state);
        let items = Items(variables[self.api.slots.items].clone());
        let mut filler = Filler {
            api: &self.api,
            items: &items,
            pages: &variables[self.api.slots.pages],
            acceptance: &self.acceptance,
            origins: &mut self.origins,
            has_succeeded: self.tallies[index].succeeded > 0,
            salt: self.salt,
            random: board.random,
        };
        let Some((values, recipe)) = filler.fill(request, &choices) else { return Ok(None) };
        let named = || values.iter().filter_map(|name| items.get(name)).filter(|item| item.life != Life::Refused);
        let is_hidden = |own: &(usize, Value)| request.name_of(own.0) != Some(&own.1);
        let is_astray = named().any(|item| request.scope.iter().any(|own| own.1 == item.parent && is_hidden(own)));
        let is_in_earnest = !request.is_anonymous
            && !is_astray
            && !matches!(
                request.body,
                BodyKind::SameAs(_) | BodyKind::NameOf(_) | BodyKind::Invalid | BodyKind::ReadOnly
            )
            && named().all(|item| items.life(&item) != Life::Deleted);
        Ok(Self::input(board, state, stem, &values)?.map(|input| Open {
            input,
            operation: index,
            recipe,
            is_in_earnest,
        }))
    }

    fn send(&mut self, board: &mut Board<'_>, state: StateId, request: &Request) -> Result<Option<Choice>, ModelError> {
        let Some(open) = self.prepare(board, state, request, None)? else { return Ok(None) };
        if let Query::Next(left @ 1..) = request.query {
            self.tasks.push_front(Task::Send(Request { query: Query::Next(left - 1), ..request.clone() }));
        }
        let choice = Choice::Send(open.input);
        self.open.push(open);
        Ok(Some(choice))
    }

    fn overlap(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        requests: [Request; 2],
    ) -> Result<Option<Choice>, ModelError> {
        let may_overlap = board.settings.stress_for(board.model.outline()).overlap
            && board.model.outline().connections.len() > 1
            && requests.iter().all(|request| !self.is_off(board, Rule::Order, request.operation));
        if !may_overlap {
            requests.into_iter().rev().for_each(|request| self.tasks.push_front(Task::Send(request)));
            return Ok(None);
        }
        let Some(first) = self.prepare(board, state, &requests[0], None)? else { return Ok(None) };
        let Some(second) = self.prepare(board, state, &requests[1], Some(first.input))? else { return Ok(None) };
        let mut both = [first, second].map(|open| Open { is_in_earnest: false, ..open });
        both.shuffle(board.random);
        let offset = if board.random.random_bool(tuning::WITH_OFFSET) {
            board.random.random_range(0..tuning::OFFSET_US)
        } else {
            0
        };
        let late = Sending {
            lead: Some(Lead::Overlap),
            pause: Duration::from_micros(offset),
            ..Sending::plain(both[1].input)
        };
        let choice = Choice::Batch(vec![Sending::plain(both[0].input), late]);
        both.iter().for_each(|open| self.tallies[open.operation].add_rules(Rules::default().with(Rule::Order)));
        self.open.extend(both);
        Ok(Some(choice))
    }

    fn carry_out(
        &mut self,
        board: &mut Board<'_>,
        state: StateId,
        items: &Items,
        task: Task,
    ) -> Result<Option<Choice>, ModelError> {
        let (request, tries) = match task {
            Task::Send(request) => return self.send(board, state, &request),
            Task::Overlap(one, other) => return self.overlap(board, state, [one, other]),
            Task::Make(request, tries) => (request, tries),
        };
        if request.scope.last().and_then(|own| items.get(&own.1)).is_some_and(|item| item.life != Life::Refused) {
            return Ok(None);
        }
        let odds = self.odds(board, request.operation);
        let is_worth_it = tries < tuning::CREATE_TRIES && board.random.random_bool(odds);
        let choice = if is_worth_it { self.send(board, state, &request)? } else { None };
        match choice {
            Some(_) => {
                let body =
                    [request.body.clone(), BodyKind::Usual].choose(board.random).cloned().unwrap_or(BodyKind::Usual);
                self.tasks.push_front(Task::Make(Request { body, ..request }, tries + 1));
            }
            None => self.tasks.clear(),
        }
        Ok(choice)
    }

    fn is_episode_over(&self, board: &Board<'_>) -> bool {
        board.reset_cost.is_some_and(|cost| {
            self.sent >= tuning::EPISODE + tuning::PER_RESET_COST * cost as u32
                || board.referee.position().len() >= tuning::EXPLANATIONS
        })
    }

    fn note_checks(&mut self, board: &Board<'_>) {
        let Some(&state) = board.referee.position().first() else { return };
        for (name, rules) in fields::members(&board.model.variables(state)[self.api.slots.checked]) {
            let tally = self.tallies.iter_mut().find(|tally| tally.name == name);
            tally.into_iter().for_each(|tally| tally.add_rules(Rules(rules.as_int().unwrap_or(0) as u32)));
        }
    }

    fn learn(&mut self, open: &Open, arguments: &[Value], response: &Response) {
        let operation = &self.api.operations[open.operation];
        self.tallies[open.operation].count(operation, response, open.is_in_earnest);
        if open.is_in_earnest && operation.is(Role::Creates) && response.is_success() {
            let sent = operation.argument(&Argument::Body, arguments).and_then(|body| operation.fields_of(body));
            let chosen = operation.argument(&Argument::Key, arguments);
            let creation = self.api.creation(operation, chosen, sent.unwrap_or(&Value::Null), response);
            self.unaddressed[open.operation] += u64::from(creation.is_none());
        }
        if response.is_success() {
            self.acceptance.note_shown(&response.body);
            self.acceptance.note_accepted(open.operation, &open.recipe);
        } else if open.is_in_earnest {
            self.acceptance.note_refused(open.operation, &open.recipe, &response.body);
        }
    }
}

impl Strategy for Operations {
    fn choose(&mut self, board: &mut Board<'_>) -> Result<Choice, ModelError> {
        if let Some(choice) = &self.chosen {
            return Ok(choice.clone());
        }
        if board.referee.awaits_reply() || board.referee.outlook().deaf {
            return Ok(Choice::Observe);
        }
        let state = board.referee.position()[0];
        let items = Items(board.model.variables(state)[self.api.slots.items].clone());
        let mut idle = 0;
        while idle < tuning::IDLE_SCENARIOS {
            if let Some(task) = self.tasks.pop_front() {
                self.chosen = self.carry_out(board, state, &items, task)?;
            } else if self.is_episode_over(board) {
                self.note_checks(board);
                return Ok(Choice::Reset);
            } else {
                idle += 1;
                match self.next_job(board) {
                    Some(Job::Input(kind)) => self.chosen = Self::other_input(board, state, kind)?.map(Choice::Send),
                    Some(job) => self.plan(board, &items, job),
                    None => break,
                }
            }
            if let Some(choice) = self.chosen.clone() {
                self.note_checks(board);
                return Ok(choice);
            }
        }
        Ok(Choice::Stop)
    }

    fn saw(&mut self, board: &mut Board<'_>) -> Result<(), ModelError> {
        let labels = board.model.labels();
        if board.last == Last::Input {
            self.chosen = None;
            self.sent += 1;
        }
        for &label in board.labels.iter().filter(|label| label.is_output() && &*labels.stem(**label) == "response!") {
            let asked = self.open.iter().position(|open| labels.connection(open.input) == labels.connection(label));
            if let Some((index, response)) = asked.zip(Response::of_values(labels.values(label))) {
                let open = self.open.remove(index);
                self.learn(&open, labels.values(open.input), &response);
            }
        }
        Ok(())
    }

    fn restarted(&mut self, _: &mut Board<'_>) -> Result<(), ModelError> {
        self.tasks.clear();
        self.names = Names::default();
        self.origins.clear();
        self.open.clear();
        self.chosen = None;
        self.sent = 0;
        Ok(())
    }

    fn forget(&mut self, _: bool) -> bool {
        self.open.is_empty() && self.chosen.is_none()
    }

    fn report(&mut self, board: &mut Board<'_>, findings: &mut Findings) {
        self.note_checks(board);
        findings.operations = self.tallies.clone();
        findings.left_out = self.api.left_out.clone();
    }
}
