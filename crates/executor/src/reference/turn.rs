//! An episode as the reference plays it: in turns, each of some inputs and all that the SUT did up to the next.

use std::{sync::Arc, time::Duration};

use joust_core::ConnectionId;
use joust_model::Suspension;

use crate::{
    protocol::Protocol,
    record::step::{Lead, Step, StepKind},
    reply::{Reaction, Reply},
    review::connection_of,
};

/// The most orders of one turn that are listed.
const MAX_ORDERS: usize = 120;

pub(super) struct Request {
    /// Its number in the episode.
    pub step: usize,
    /// A name outlasts the model's numbering of labels.
    pub label: Arc<str>,
    pub kind: usize,
    pub via: ConnectionId,
    /// The first of the turn's `heard` that answers it.
    pub reply: Option<usize>,
    is_pipelined: bool,
}

pub(super) struct Heard {
    pub step: usize,
    pub via: ConnectionId,
    pub reaction: Reaction,
    /// The request of the turn that it follows on its connection, or else the last.
    pub request: Option<usize>,
}

#[derive(Default)]
pub(super) struct Turn {
    pub requests: Vec<Request>,
    pub heard: Vec<Heard>,
    /// How long the tester waited on purpose before it.
    pub pause: Duration,
    /// The orders in which the SUT may have taken the requests, that of their replies first. Empty if they are too many.
    pub orders: Vec<Vec<usize>>,
}

/// The turns of some steps, of which the first has this number.
pub(super) fn turns<'s>(
    model: &mut Suspension,
    protocol: impl Fn(ConnectionId) -> Protocol,
    first: usize,
    steps: impl Iterator<Item = &'s Step>,
) -> Vec<Turn> {
    let mut turns = Vec::<Turn>::new();
    for (number, step) in (first..).zip(steps).filter(|(_, step)| step.kind != StepKind::Lapse) {
        if turns.is_empty() || (step.kind == StepKind::Input && step.manner.lead.is_none()) {
            turns.push(Turn { pause: Duration::from_micros(step.manner.pause_us.unwrap_or(0)), ..Turn::default() });
        }
        let Some(turn) = turns.last_mut() else { continue };
        let via = connection_of(model, step);
        let message = step.message.as_ref().map(|message| message.0.clone()).unwrap_or_default();
        match step.kind {
            StepKind::Input => {
                let alphabet = model.alphabet();
                let kind = alphabet.parse(&step.label).map_or(0, |input| alphabet.kind(input));
                let is_pipelined = step.manner.lead == Some(Lead::Pipeline);
                turn.requests.push(Request {
                    step: number,
                    label: step.label.clone(),
                    kind,
                    via,
                    reply: None,
                    is_pipelined,
                });
            }
            StepKind::Output => {
                turn.hear(number, via, Reaction::Reply(Reply::read(model.alphabet(), protocol(via), message)))
            }
            StepKind::Partial => turn.hear(number, via, Reaction::Invalid(message)),
            StepKind::Closed => turn.hear(number, via, Reaction::HangUp),
            StepKind::Delta | StepKind::Lapse | StepKind::Unknown | StepKind::Fault => {
                turn.hear(number, via, Reaction::Silence)
            }
        }
    }
    turns.iter_mut().for_each(Turn::list_orders);
    turns
}

impl Turn {
    fn hear(&mut self, step: usize, mut via: ConnectionId, reaction: Reaction) {
        let is_silence = matches!(reaction, Reaction::Silence);
        let is_own = |request: &Request| request.via == via || is_silence;
        let write = self.requests.iter().rposition(|request| request.via == via && !request.is_pipelined);
        let from = if is_silence { 0 } else { write.unwrap_or(0) };
        let unanswered = (from..self.requests.len())
            .find(|&index| is_own(&self.requests[index]) && self.requests[index].reply.is_none());
        if let Some(index) = unanswered {
            self.requests[index].reply = Some(self.heard.len());
            via = self.requests[index].via;
        }
        let request = unanswered.or(self.requests.iter().rposition(|request| request.via == via));
        self.heard.push(Heard { step, via, reaction, request: request.or(self.requests.len().checked_sub(1)) });
    }

    /// The step at which a request is known to have been taken.
    fn answered_at(&self, request: usize) -> usize {
        self.requests[request].reply.map_or(usize::MAX, |reply| self.heard[reply].step)
    }

    fn list_orders(&mut self) {
        let mut by_reply: Vec<_> = (0..self.requests.len()).collect();
        by_reply.sort_by_key(|&request| self.answered_at(request));
        let precedes = |first: usize, second: usize| {
            let [one, other] = [first, second].map(|index| &self.requests[index]);
            first < second && (one.via == other.via || self.answered_at(first) < other.step)
        };
        let mut orders = vec![Vec::new()];
        for _ in &self.requests {
            let mut longer = Vec::new();
            for start in &orders {
                let left = || by_reply.iter().copied().filter(|request| !start.contains(request));
                let next = left().filter(|&request| !left().any(|other| precedes(other, request)));
                longer.extend(next.map(|request| [start, &[request][..]].concat()));
            }
            if longer.len() > MAX_ORDERS {
                return;
            }
            orders = longer;
        }
        self.orders = orders;
    }

    /// The number of its last step.
    pub(super) fn end(&self) -> usize {
        self.requests
            .iter()
            .map(|request| request.step)
            .chain(self.heard.iter().map(|heard| heard.step))
            .max()
            .unwrap_or(0)
    }
}
