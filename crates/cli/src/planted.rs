//! The kinds of fault that `simulate` and `mutate` can plant.

use std::{fmt, str::FromStr};

use joust_model::{FaultKind, Random};
use joust_spec::{Mutation, MutationKind, Spec};
use rand::seq::SliceRandom;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Planted {
    /// In one step of the machine.
    Step(FaultKind),
    /// In an expression or an assignment, and so for all values.
    Data(MutationKind),
}

impl Planted {
    /// The kinds that say most about a specification.
    pub(crate) fn fit_for(spec: &Spec) -> Vec<Self> {
        let mutations = spec.mutations();
        if mutations.is_empty() {
            return FaultKind::ALL.map(Self::Step).into();
        }
        let has = |kind: &MutationKind| mutations.iter().any(|mutation| mutation.kind == *kind);
        MutationKind::ALL.into_iter().filter(has).map(Self::Data).collect()
    }
}

/// All slips of one kind, in random order.
pub(crate) fn shuffled(spec: &Spec, kind: MutationKind, random: &mut Random) -> Vec<Mutation> {
    let mut mutations = spec.mutations();
    mutations.retain(|mutation| mutation.kind == kind);
    mutations.shuffle(random);
    mutations
}

impl fmt::Display for Planted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Step(kind) => kind.fmt(f),
            Self::Data(kind) => kind.fmt(f),
        }
    }
}

impl FromStr for Planted {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match MutationKind::ALL.into_iter().find(|kind| kind.to_string() == text) {
            Some(kind) => Ok(Self::Data(kind)),
            None => text
                .parse()
                .map(Self::Step)
                .map_err(|cause| format!("{cause}; in data, also off-by-one, assignment, condition or swap")),
        }
    }
}

/// One fault, as `--fault` asks for it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FaultChoice {
    pub kind: Planted,
    pub seed: Option<u64>,
}

impl FromStr for FaultChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (kind, seed) = text.split_once(':').map_or((text, None), |(kind, seed)| (kind, Some(seed)));
        let seed = seed.map(|seed| seed.parse().map_err(|_| format!("`{seed}` is not a seed"))).transpose()?;
        Ok(Self { kind: kind.parse()?, seed })
    }
}
