//! How a reply differs from that of the reference.

use serde::{Deserialize, Serialize};

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DifferenceKind {
    /// The SUT hung up, stayed silent or sent no valid message.
    NoReply,
    /// No order of requests that overlapped gives these replies.
    Race,
    WrongData,
    WrongOrder,
    /// The reference gives an error, and the SUT does not.
    MissingError,
    /// The SUT gives an error, and the reference does not.
    ExtraError,
    ErrorKind,
    ErrorText,
    /// One value, written in two ways.
    Encoding,
}

impl DifferenceKind {
    /// Whether both systems did the same, and only say so differently.
    pub fn is_wording(self) -> bool {
        self >= Self::ErrorKind
    }

    /// Whether it may come of a wrong state, in a reply that is true to that state.
    pub(crate) fn may_show_state(self) -> bool {
        (Self::WrongData..=Self::ExtraError).contains(&self)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::NoReply => "no reply",
            Self::Race => "race",
            Self::WrongData => "wrong data",
            Self::WrongOrder => "wrong order",
            Self::MissingError => "missing error",
            Self::ExtraError => "extra error",
            Self::ErrorKind => "error kind",
            Self::ErrorText => "error text",
            Self::Encoding => "encoding",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Difference {
    pub kind: DifferenceKind,
    /// The input whose reply differs, without its arguments, and its line.
    pub input: String,
    pub line: u32,
    /// The whole replies, on one line each.
    pub sut: String,
    pub reference: String,
    /// The first place at which they differ, and what each has there.
    pub place: String,
    pub sut_has: String,
    pub reference_has: String,
    /// What under `compare` would accept it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub accept: Option<String>,
    /// The same for differences that look alike. It has no meaning of its own.
    #[serde(rename = "symptom_key")]
    pub symptom: String,
    /// The same for differences that are taken to have one cause.
    #[serde(rename = "cause_key")]
    pub cause: String,
    /// The other inputs whose replies showed that cause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub also: Vec<String>,
    /// It is an order or a pick, as another process of the reference might have it.
    #[serde(skip)]
    pub is_like_chance: bool,
    /// The SUT has given the reference's reply to such an input before, so it is able to.
    #[serde(skip)]
    pub was_right_before: bool,
}

/// The cause of all hang-ups of a SUT that has never gone on after an error.
const EACH_ERROR: &str = "a hang-up after each error";

impl Difference {
    pub(crate) fn of_each_error(self) -> Self {
        Self { sut: EACH_ERROR.to_owned(), sut_has: EACH_ERROR.to_owned(), cause: EACH_ERROR.to_owned(), ..self }
    }

    pub(crate) fn is_of_each_error(&self) -> bool {
        self.cause == EACH_ERROR
    }

    /// Whether it may be a shorter or simpler form of the other.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        match (self.kind, other.kind) {
            (DifferenceKind::Race, kind) | (kind, DifferenceKind::Race) => !kind.is_wording(),
            (kind, _) if kind.is_wording() || kind == DifferenceKind::NoReply => self.symptom == other.symptom,
            _ => self.kind == other.kind && self.input == other.input,
        }
    }

    pub(crate) fn add_input(&mut self, input: &str) {
        if self.input != input && !self.also.iter().any(|known| known == input) {
            self.also.push(input.to_owned());
        }
    }
}
