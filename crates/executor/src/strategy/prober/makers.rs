//! Which inputs make something of nothing. In a long episode too much happens to tell, so each gets a short one.
//!
//! It is sent twice with its plainest arguments, and then other inputs *probe* whether they get their usual reply.

use std::collections::VecDeque;

use super::{
    history::{Draft, Exchange},
    rate::Rate,
    tuning::learning as tuning,
};

#[derive(Default)]
struct OfKind {
    /// Its plainest input, and the shape of the reply that this gets from the start.
    plain: Option<(Draft, u64)>,
    is_maker: bool,
    opens_mode: bool,
    /// How often it has noticed what a maker did, as a probe.
    notices: Rate,
}

#[derive(Clone, Copy)]
enum Attempt {
    First,
    Second,
}

pub(super) struct Makers {
    kinds: Vec<OfKind>,
    /// The kinds that are yet to have their episode.
    waiting: VecDeque<(usize, Attempt)>,
    current: Option<(usize, Attempt)>,
}

impl Makers {
    pub(super) fn new(kinds: usize, inputs: &[usize]) -> Self {
        Self {
            kinds: std::iter::repeat_with(OfKind::default).take(kinds).collect(),
            waiting: inputs.iter().map(|&kind| (kind, Attempt::First)).collect(),
            current: None,
        }
    }

    /// The kind whose episode the next one is, if any is left. `last` is the history of the one before.
    pub(super) fn next(&mut self, last: &[Exchange]) -> Option<usize> {
        // The first few have had no good probes.
        if let Some((kind, Attempt::First)) = self.current
            && self.kinds[kind].plain.is_some()
            && !self.kinds[kind].is_maker
            && self.doubt(last) > tuning::DOUBT
        {
            self.waiting.push_back((kind, Attempt::Second));
        }
        self.current = self.waiting.pop_front();
        self.current.map(|current| current.0)
    }

    /// `None` for a kind that has not been seen from the start.
    pub(super) fn is_maker(&self, kind: usize) -> Option<bool> {
        self.kinds[kind].plain.as_ref().map(|_| self.kinds[kind].is_maker && !self.kinds[kind].opens_mode)
    }

    /// It changes the replies to other inputs by opening a mode, as MULTI does, and makes nothing for them.
    pub(super) fn rule_out(&mut self, kind: usize) {
        self.kinds[kind].opens_mode = true;
    }

    /// Whether it is known to have left a blank subject blank.
    pub(super) fn did_nothing(&self, exchange: &Exchange) -> bool {
        let own = &self.kinds[exchange.draft.kind];
        let is_on_trial = self.current.is_some_and(|current| current.0 == exchange.draft.kind);
        !is_on_trial && !own.is_maker && own.plain.as_ref().is_some_and(|plain| plain.1 == exchange.shape)
    }

    /// Whether a reply of this shape says that nothing was done, as `no` does.
    pub(super) fn is_idle(&self, shape: u64) -> bool {
        let alike = || self.kinds.iter().filter(|own| own.plain.as_ref().is_some_and(|plain| plain.1 == shape));
        alike().count() >= tuning::IDLE_KINDS && alike().all(|own| !own.is_maker)
    }

    fn probes(history: &[Exchange]) -> impl Iterator<Item = usize> {
        history.iter().map(|exchange| exchange.draft.kind).filter(|&kind| kind != history[0].draft.kind)
    }

    /// The chance that the probes so far have all missed a maker.
    fn doubt(&self, history: &[Exchange]) -> f64 {
        Self::probes(history).map(|probe| 1.0 - self.kinds[probe].notices.given(0.0)).product()
    }

    /// The input that is likeliest to notice what the episode's first has done, unless enough is known.
    pub(super) fn probe(&self, history: &[Exchange]) -> Option<Draft> {
        let first = history.first()?;
        let is_noticed = history.iter().any(|exchange| {
            exchange.draft.kind != first.draft.kind
                && self.kinds[exchange.draft.kind].plain.as_ref().is_some_and(|plain| plain.1 != exchange.shape)
        });
        if is_noticed || first.answer.is_error() || self.doubt(history) < tuning::DOUBT {
            return None;
        }
        let is_fresh = |draft: &Draft| history.iter().all(|exchange| exchange.draft.kind != draft.kind);
        let probes = self
            .kinds
            .iter()
            .filter(|own| !own.is_maker)
            .filter_map(|own| Some((&own.plain.as_ref()?.0, own.notices.given(0.5))));
        let worth = |(draft, notices): &(&Draft, f64)| notices + f64::from(draft.subject == first.draft.subject);
        probes
            .filter(|probe| is_fresh(probe.0))
            .max_by(|one, other| worth(one).total_cmp(&worth(other)))
            .map(|probe| probe.0.clone())
    }

    /// Learns from an exchange that follows this history, if the episode is one kind's own.
    pub(super) fn learn(&mut self, history: &[Exchange], exchange: &Exchange) {
        let Some((kind, _)) = self.current else { return };
        let own = &mut self.kinds[exchange.draft.kind];
        if history.first().map_or(exchange.draft.kind, |first| first.draft.kind) != kind {
            return;
        }
        if history.is_empty() {
            own.plain = Some((exchange.draft.clone(), exchange.shape));
            return;
        }
        let has_changed = own.plain.as_ref().is_some_and(|plain| plain.1 != exchange.shape);
        let was_maker = self.kinds[kind].is_maker;
        self.kinds[kind].is_maker |= has_changed;
        if exchange.draft.kind != kind && self.kinds[kind].is_maker {
            self.kinds[exchange.draft.kind].notices.add(f64::from(has_changed));
            if !was_maker {
                Self::probes(history).for_each(|missed| self.kinds[missed].notices.add(0.0));
            }
        }
    }
}
