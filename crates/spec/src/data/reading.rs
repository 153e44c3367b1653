//! The values that a message gives the captures of an output.

use joust_model::Value;

use super::{
    domain::Domain,
    template::{Encoding, Holes, Matcher, Part},
};
use crate::expr::witness::Partial;

const TOO_MANY: &str = "it fits a template in more ways than Joust tries; give the captures narrower types";

#[derive(Clone, Debug)]
pub(crate) struct Param {
    /// For a hole that computes its value, the expression.
    pub name: String,
    pub domain: Domain,
}

/// The ways in which a message fits.
#[derive(Default)]
pub(crate) struct Readings {
    pub found: Vec<Partial>,
    /// Why there may be more than were found.
    pub limit: Option<&'static str>,
}

impl Readings {
    /// Before any part of a message is read.
    pub(super) fn start(captures: &[Param]) -> Self {
        Self::of(vec![None; captures.len()])
    }

    pub(super) fn of(reading: Partial) -> Self {
        Self { found: vec![reading], limit: None }
    }

    pub(super) fn add(&mut self, more: Self) {
        self.found.extend(more.found);
        self.limit = self.limit.or(more.limit);
    }

    /// Goes on with each reading through one more part of the message.
    pub(super) fn then(self, mut read: impl FnMut(Partial, &mut Self)) -> Self {
        let mut longer = Self { found: Vec::new(), limit: self.limit };
        self.found.into_iter().for_each(|reading| read(reading, &mut longer));
        longer
    }

    pub(super) fn add_template(&mut self, parts: &[Part<usize>], text: &[u8], captures: &[Param], start: &Partial) {
        let holes = Captures(captures);
        let matcher = Matcher::run(&holes, parts, text, start);
        self.add(Self { found: matcher.readings, limit: matcher.has_skipped.then_some(TOO_MANY) });
    }
}

/// A capture that stands twice has one value.
pub(super) fn with(mut reading: Partial, capture: usize, value: Value) -> Option<Partial> {
    (*reading[capture].get_or_insert_with(|| value.clone()) == value).then_some(reading)
}

struct Captures<'a>(&'a [Param]);

impl Holes<usize> for Captures<'_> {
    type Reading = Partial;

    fn reach(&self, &capture: &usize, rest: &[u8]) -> usize {
        self.0[capture].domain.reach(rest)
    }

    fn take(&self, &capture: &usize, encoding: Encoding, bytes: &[u8], reading: &Partial) -> Option<Partial> {
        let domain = &self.0[capture].domain;
        let value =
            if encoding == Encoding::Text { domain.read(bytes)? } else { domain.admit(&encoding.read(bytes)?)? };
        with(reading.clone(), capture, value)
    }
}
