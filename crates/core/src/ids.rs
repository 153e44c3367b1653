//! Interned identifiers.

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// The identifier at `index`. Every table of Joust is limited well below 2³² entries.
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The position in the table that this identifier points into.
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id!(
    /// A state of a model, with the values of its variables.
    StateId
);
id!(
    /// A state of a suspension automaton: the model states that one trace can lead to.
    NodeId
);
id!(
    /// A transition as the user wrote it, replies included.
    TransitionId
);
id!(
    /// One step of a written transition: its own label, or one of its replies.
    RuleId
);
id!(
    /// A connection to the SUT, numbered in the order of the specification. The default is the first.
    ConnectionId
);

impl RuleId {
    /// A step that nobody wrote: δ by rule, or an ignored input.
    pub const IMPLICIT: Self = Self(u32::MAX);
}

/// An input or an output with its arguments, δ or τ. Sorts as δ, τ, outputs, inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LabelId(u32);

impl LabelId {
    const INPUT: u32 = 1 << 31;
    const FIRST: u32 = 2;

    /// Quiescence.
    pub const DELTA: Self = Self(0);
    /// A hidden step.
    pub const TAU: Self = Self(1);

    /// The label at `index` of a table of inputs and outputs.
    pub const fn new(index: usize, is_input: bool) -> Self {
        Self((index as u32 + Self::FIRST) | if is_input { Self::INPUT } else { 0 })
    }

    /// The position in the table of inputs and outputs; δ and τ have none.
    pub const fn index(self) -> Option<usize> {
        ((self.0 & !Self::INPUT) as usize).checked_sub(Self::FIRST as usize)
    }

    /// Whether the tester sends this label.
    pub const fn is_input(self) -> bool {
        self.0 & Self::INPUT != 0
    }

    /// Whether the SUT sends this label. δ is not sent.
    pub const fn is_output(self) -> bool {
        !self.is_input() && self.0 >= Self::FIRST
    }
}
