//! A specification as it is run: states, rules, and the inputs and outputs that they name.

use std::{sync::Arc, time::Duration};

use joust_core::{ConnectionId, LabelId, Move, RuleId, StateId, TransitionId};
use joust_model::{Effect, Method, NodeFault, Outline, Payload, PlaceId, ReplyEnd, Value, api::Operation};
use rustc_hash::FxHashMap;

use crate::{
    Source, WireSyntax,
    data::{
        pattern::Pattern,
        reading::Param,
        template::{Encoding, Part},
    },
    expr::Expr,
    resources::Contract,
};

/// The most values of a range that are listed in full, and the most arguments of a hidden step.
pub(crate) const MAX_LISTED: u128 = 4096;

/// The states and rules. A *location* is a written state, or a point between a label and its replies.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub name: String,
    pub source: Arc<Source>,
    pub outline: Arc<Outline>,
    pub wire: WireSyntax,
    pub ignores_unspecified: bool,
    pub frame: Frame,
    pub locations: Vec<Location>,
    /// The first location of each client, or the only one.
    pub initial: Vec<u32>,
    /// Sorted by location.
    pub rules: Vec<Rule>,
    /// The locations before a reply that has a `response` of its own.
    pub responses: FxHashMap<u32, Duration>,
}

impl Program {
    /// For each slot of the frame, whether it is a shared variable that nothing assigns to.
    pub(crate) fn constants(&self) -> Vec<bool> {
        let mut is_constant: Vec<_> = (0..self.frame.names.len()).map(|slot| slot < self.frame.declared).collect();
        for update in self.rules.iter().filter_map(|rule| rule.data.as_ref()).flat_map(|data| &data.updates) {
            is_constant[update.slot] = false;
        }
        is_constant
    }

    /// The rules of a location, with their indexes.
    pub(crate) fn rules_at(&self, location: u32) -> impl Iterator<Item = (usize, &Rule)> + Clone {
        let Location { first, end, .. } = self.locations[location as usize];
        (first as usize..).zip(&self.rules[first as usize..end as usize])
    }

    pub(crate) fn is_busy(&self, location: u32) -> bool {
        self.locations[location as usize].busy
    }
}

/// The names that every expression sees, in the order of their slots: the variables, `job` if the
/// file uses it, the timers, and with clients `clients`, `me` and each client's own variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frame {
    pub names: Vec<String>,
    /// How many are written under `vars`.
    pub declared: usize,
    pub job: Option<usize>,
    pub timers: Vec<TimerSlot>,
    /// The slot of `me`. All before it are shared.
    pub me: Option<usize>,
}

impl Frame {
    pub(crate) fn shared(&self) -> usize {
        self.me.unwrap_or(self.names.len())
    }

    /// Whether `do` may assign to it.
    pub(crate) fn is_variable(&self, slot: usize) -> bool {
        slot < self.declared || self.job == Some(slot) || self.me.is_some_and(|me| slot > me)
    }
}

/// A timer is a variable that holds its milliseconds while it runs and null otherwise, or a map of those.
#[derive(Clone, Debug)]
pub(crate) struct TimerSlot {
    pub name: Arc<str>,
    pub slot: usize,
    pub has_key: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub place: PlaceId,
    pub busy: bool,
    pub first: u32,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub from: u32,
    /// δ, τ, or the label whose index is that of the action.
    pub label: LabelId,
    pub to: u32,
    pub line: u32,
    pub transition: TransitionId,
    /// It is the last step of its transition.
    pub completes: bool,
    pub data: Option<Arc<RuleData>>,
}

impl Rule {
    /// `id` is its index.
    pub(crate) fn as_move(&self, id: usize, label: LabelId, to: StateId) -> Move {
        Move { label, to, rule: RuleId::new(id), covers: self.completes.then_some(self.transition), guessed: false }
    }

    pub(crate) fn data(&self) -> &RuleData {
        static NONE: std::sync::LazyLock<RuleData> = std::sync::LazyLock::new(RuleData::default);
        self.data.as_deref().unwrap_or(&NONE)
    }
}

/// Expressions see the frame, the arguments of the transition's earlier labels, and then the
/// arguments of this one.
#[derive(Clone, Debug, Default)]
pub(crate) struct RuleData {
    /// The parts of the guard that do not look at this label's arguments.
    pub before: Vec<Expr>,
    pub equal: Vec<Equation>,
    /// The other parts of the guard.
    pub after: Vec<Expr>,
    /// Holds where no other rule for the label does.
    pub otherwise: bool,
    pub updates: Vec<Update>,
    pub tells: Vec<Tell>,
    /// The arguments are out of scope after this rule, as those of one reply among a choice are.
    pub drops_arguments: bool,
    /// The timer whose firing this τ step is. Its key is the step's argument.
    pub timeout: Option<Timeout>,
    pub least_delay: Option<Duration>,
    /// The parameters of a hidden step. The SUT chooses their values, which are the step's arguments.
    pub hidden: Vec<Param>,
    /// It is the response to the operation of this index, so the rules of resources judge it.
    pub operation: Option<usize>,
}

impl RuleData {
    pub(crate) fn guards(&self) -> impl Iterator<Item = &Expr> {
        self.before.iter().chain(self.equal.iter().map(|equal| &equal.value)).chain(&self.after)
    }

    pub(crate) fn told(&self) -> impl Iterator<Item = &Expr> {
        self.tells.iter().flat_map(|tell| tell.arguments.iter().flatten().chain([&tell.group]))
    }

    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let assigned = self.updates.iter().flat_map(|update| update.path.iter().chain([&update.value]));
        self.guards().chain(self.told()).chain(assigned)
    }
}

/// An argument that must equal an expression.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    pub argument: usize,
    pub value: Expr,
    /// The condition, as it is written. `None` if it is a hole of the output, which has a known value for its name.
    pub written: Option<Arc<str>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeout {
    pub slot: usize,
    /// It is for the client whose name is the key.
    pub is_own: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Update {
    pub slot: usize,
    pub path: Vec<Expr>,
    /// The variable and its keys, as they are written.
    pub target: Arc<str>,
    pub value: Expr,
    /// The slot is a timer's, and the value a duration or null.
    pub is_timer: bool,
}

/// An output that a transition makes other clients owed.
#[derive(Clone, Debug)]
pub(crate) struct Tell {
    pub action: usize,
    /// They also see `receiver`. `None` is any value.
    pub arguments: Vec<Option<Expr>>,
    pub group: Expr,
    /// The slot of `receiver`.
    pub receiver: usize,
    /// One of the group gets it, and not each.
    pub is_for_one: bool,
    /// The location that it takes its receiver to.
    pub then: Option<u32>,
}

/// An input or an output, apart from its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Action {
    /// With its `?` or `!`.
    pub name: Arc<str>,
    pub via: ConnectionId,
    pub params: Vec<Param>,
    pub form: Form,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Input(Box<Input>),
    Output {
        pattern: Pattern,
        /// As the user wrote it.
        written: String,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Input {
    pub effect: Effect,
    pub address: Option<Hole>,
    pub message: Option<Vec<Part<Hole>>>,
    pub layout: crate::data::layout::Layout,
    pub payload: Payload,
    /// Its message renders `encoded_words`.
    pub is_words: bool,
    pub until: Option<ReplyEnd>,
    /// Its parameters may have values that are not in their fixed domains.
    pub takes_any_value: bool,
    /// The holes that read changing variables. Their values are further arguments of the
    /// label, so that one label is always one message.
    pub computed: Vec<Expr>,
    pub operation: Option<Arc<(Operation, Contract)>>,
}

impl Input {
    pub(crate) fn fault(&self) -> Option<NodeFault> {
        let (Effect::Fault, Some([Part::Bytes(text)])) = (self.effect, self.message.as_deref()) else { return None };
        str::from_utf8(text).ok()?.parse().ok()
    }

    /// If its message is an HTTP request.
    pub(crate) fn method(&self) -> Option<Method> {
        let Some([Part::Bytes(start), ..]) = self.message.as_deref() else { return None };
        match start.split(|&byte| byte == b' ').next()? {
            b"GET" | b"HEAD" | b"OPTIONS" => Some(Method::Safe),
            b"POST" | b"PUT" | b"PATCH" | b"DELETE" => Some(Method::Unsafe),
            _ => None,
        }
    }

    /// The hole with which its target begins, if it follows a link.
    pub(crate) fn link(&self) -> Option<&Hole> {
        if let Some([_, Part::Hole(hole, Encoding::Link), ..]) = self.message.as_deref() { Some(hole) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Hole {
    pub expr: Expr,
    /// Its place among `Input::computed`.
    pub computed: Option<usize>,
}

impl Action {
    /// A label that is its own name on the wire.
    pub(crate) fn plain(name: &str, line: u32) -> Self {
        let bare = &name[..name.len() - 1];
        let form = if name.ends_with('?') {
            Form::Input(Box::new(Input { message: Some(vec![Part::Bytes(bare.into())]), ..Input::default() }))
        } else {
            Form::Output { pattern: Pattern::Exact(bare.into()), written: bare.to_owned() }
        };
        Self { name: name.into(), via: ConnectionId::default(), params: Vec::new(), form, line }
    }

    pub(crate) fn input(&self) -> Option<&Input> {
        if let Form::Input(input) = &self.form { Some(input) } else { None }
    }

    pub(crate) fn pattern(&self) -> Option<&Pattern> {
        if let Form::Output { pattern, .. } = &self.form { Some(pattern) } else { None }
    }

    pub(crate) fn is_input(&self) -> bool {
        self.input().is_some()
    }

    pub(crate) fn takes_any_value(&self) -> bool {
        self.input().is_some_and(|input| input.takes_any_value)
    }

    pub(crate) fn is_hang_up(&self) -> bool {
        matches!(self.pattern(), Some(Pattern::Closed(_)))
    }

    pub(crate) fn computed(&self) -> &[Expr] {
        self.input().map_or(&[], |input| &input.computed)
    }

    pub(crate) fn arity(&self) -> usize {
        self.params.len() + self.computed().len()
    }
}

/// A program with its messages and its initial values, which a configuration can replace.
#[derive(Clone, Debug)]
pub(crate) struct Compiled {
    pub program: Arc<Program>,
    pub actions: Arc<Vec<Action>>,
    /// One for each name of the frame.
    pub initial_values: Arc<[Value]>,
    pub secrets: Arc<joust_model::Secrets>,
}
