//! What an episode has sent, and what came of it.

use std::sync::Arc;

use joust_model::Value;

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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Error,
    /// Like one that the input gets from the start.
    Blank,
    Telling,
    /// The same whatever the input, as in a transaction.
    OfMode,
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
    pub(super) fn mentions(&self, value: &Value) -> bool {
        self.draft.values.contains(value) || self.offers.iter().any(|offer| offer.value == *value)
    }

    /// Whether it may bear on an input about this subject.
    pub(super) fn bears_on(&self, subject: Option<&Value>) -> bool {
        self.answer != Answer::Error
            && (self.draft.subject.is_none() || subject.is_none_or(|subject| self.mentions(subject)))
    }
}
