//! What an episode has sent, and what came of it.

use std::sync::Arc;

use joust_model::Value;

use super::catalogue::mentions;

/// An input apart from its client. It outlasts the model's numbering of labels.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Draft {
    pub kind: usize,
    pub values: Vec<Value>,
    /// The value that names what it is about, such as a key. Without one it may bear on anything.
    pub subject: Option<Value>,
}

/// A value in a reply that the tester has not sent.
#[derive(Clone, Debug)]
pub(super) struct Offer {
    pub value: Value,
    /// The member of an object that held it.
    pub key: Option<Arc<str>>,
    /// The kind of input whose reply first had it in the episode.
    pub source: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    /// An error that inputs get from the start too, so mostly one for the arguments.
    Invalid,
    /// An error that only a state brings about.
    Refused,
    /// Like one that the input gets from the start.
    Blank,
    Telling,
    /// The same whatever the input, as in a transaction.
    OfMode,
}

impl Answer {
    pub(super) fn is_error(self) -> bool {
        matches!(self, Self::Invalid | Self::Refused)
    }
}

pub(super) struct Exchange {
    pub draft: Draft,
    pub answer: Answer,
    /// Of the reply itself, and of its shape.
    pub hash: u64,
    pub shape: u64,
    pub offers: Vec<Offer>,
}

impl Exchange {
    pub(super) fn mentions(&self, subject: &Value) -> bool {
        self.draft.values.iter().any(|value| mentions(value, subject))
            || self.offers.iter().any(|offer| offer.value == *subject)
    }

    /// Whether it may bear on an input about this subject.
    pub(super) fn bears_on(&self, subject: Option<&Value>) -> bool {
        !self.answer.is_error()
            && (self.draft.subject.is_none() || subject.is_none_or(|subject| self.mentions(subject)))
    }

    /// Whether it was accepted, and is about this subject or gave it its name. `None` is what has no name, such as a queue.
    pub(super) fn is_about(&self, subject: Option<&Value>) -> bool {
        let has_named = |subject: &Value| self.offers.iter().any(|offer| offer.value == *subject);
        !self.answer.is_error() && (self.draft.subject.as_ref() == subject || subject.is_some_and(has_named))
    }
}
