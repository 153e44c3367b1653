//! What is tried, and how often.

use joust_model::api::{Api, Argument, Credential, Operation, Role};

use super::{plan::Query, tuning};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scenario {
    Lifecycle,
    Falsy,
    Edges,
    Changes,
    Duplicates,
    Invalid,
    ReadOnly,
    Ids,
    OtherParent,
    Cascade,
    Linked,
    Search,
    Pages,
    Anonymous,
    CreateRace,
    UpdateRace,
    DeleteRace,
}

/// Each with how often it comes in a round. A race needs luck, and values need several draws.
const ROUND: [(Scenario, usize); 17] = [
    (Scenario::Lifecycle, 1),
    (Scenario::Falsy, 1),
    (Scenario::Edges, 2),
    (Scenario::Changes, 1),
    (Scenario::Duplicates, 1),
    (Scenario::Invalid, 1),
    (Scenario::ReadOnly, 1),
    (Scenario::Ids, 1),
    (Scenario::OtherParent, 1),
    (Scenario::Cascade, 1),
    (Scenario::Linked, 1),
    (Scenario::Search, 1),
    (Scenario::Pages, 1),
    (Scenario::Anonymous, 1),
    (Scenario::CreateRace, 1),
    (Scenario::UpdateRace, 2),
    (Scenario::DeleteRace, 1),
];

#[derive(Clone, Copy, Debug)]
pub(super) enum Job {
    /// With the index of a resource.
    Scenario(Scenario, usize),
    /// One operation by itself.
    Alone(usize, Query),
    /// The same without a credential.
    Anonymous(usize),
    /// An input that is no operation, by its kind.
    Input(usize),
}

impl Job {
    /// Whether it has values to draw.
    fn varies(&self, api: &Api) -> bool {
        let is_drawn = |own: &Argument| matches!(own, Argument::Body | Argument::Query | Argument::Other);
        matches!(self, Self::Alone(index, _) if api.operations[*index].arguments.iter().any(is_drawn))
    }

    pub(super) fn is_race(&self) -> bool {
        matches!(self, Self::Scenario(Scenario::CreateRace | Scenario::UpdateRace | Scenario::DeleteRace, _))
    }
}

/// The operations that no scenario sends, or not with all their parameters.
fn alone(api: &Api, query: Query) -> impl Iterator<Item = Job> {
    let is_due = move |own: &(usize, &Operation)| match own.1.role {
        Some((Role::Lists | Role::Reads, _)) => query == Query::Any,
        role => role.is_none(),
    };
    api.operations.iter().enumerate().filter(is_due).map(move |own| Job::Alone(own.0, query))
}

/// Breadth comes first: each resource from its create to its delete, and each other operation.
pub(super) fn opening(api: &Api) -> Vec<Job> {
    let lives = (0..api.resources.len()).map(|resource| Job::Scenario(Scenario::Lifecycle, resource));
    lives.chain(alone(api, Query::Required)).collect()
}

pub(super) fn round(api: &Api) -> Vec<Job> {
    let of_resource = |resource| ROUND.iter().flat_map(move |&(own, times)| vec![Job::Scenario(own, resource); times]);
    let guarded = api
        .operations
        .iter()
        .enumerate()
        .filter(|own| own.1.role.is_none() && own.1.credential == Credential::Required);
    let scenarios = (0..api.resources.len()).flat_map(of_resource);
    let draws = (tuning::ALONE_PER_RESOURCE * api.resources.len() / alone(api, Query::Any).count().max(1)).max(1);
    let varied = alone(api, Query::Any).flat_map(|job| vec![job; if job.varies(api) { draws } else { 1 }]);
    scenarios.chain(varied).chain(guarded.map(|own| Job::Anonymous(own.0))).collect()
}
