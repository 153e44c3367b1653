//! The kinds of phase.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Style {
    /// It goes for what is new, looks at each change at once, and ends when nothing is new.
    #[default]
    Curious,
    /// It makes a list or a map larger for as long as it can.
    Filling,
    /// It keeps changing the same few things, with no look in between.
    Wearing,
    /// The model has no say, so that bugs that it has no hint of turn up too.
    Blind,
}

impl Style {
    pub(super) const ALL: [Self; 4] = [Self::Curious, Self::Filling, Self::Wearing, Self::Blind];
}
