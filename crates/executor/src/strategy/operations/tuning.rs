//! The numbers by which operations are chosen. None bears on a verdict.

/// The requests of an episode, after which it ends with its scenario. A short one is quick to shrink and to clean up.
pub(super) const EPISODE: u32 = 40;
/// Further requests for each input that a reset is worth.
pub(super) const PER_RESET_COST: u32 = 5;
/// Each race can leave two explanations that never meet again, so an episode ends at this many.
pub(super) const EXPLANATIONS: usize = 8;
/// The creates that one scenario tries for an item that it needs.
pub(super) const CREATE_TRIES: u32 = 3;
/// After this many creates without a success, or this many items that cannot be removed, they grow rare.
pub(super) const PATIENCE: f64 = 12.0;
/// After this many deletes without a success, the items of a resource are taken to stay.
pub(super) const FAILED_DELETES: u64 = 4;
/// An item whose address is not told stays and is of no use, so it counts as this many.
pub(super) const UNADDRESSED: u64 = 12;
/// The scenarios in a row that may give nothing to send, before there is taken to be nothing left.
pub(super) const IDLE_SCENARIOS: usize = 5000;
/// The single requests that a round has for each resource, beside some 120 in scenarios.
pub(super) const ALONE_PER_RESOURCE: usize = 20;
/// How far parents and links are followed.
pub(super) const NESTING: usize = 8;

/// The items that a list gets before its pages are read, and the most pages that are.
pub(super) const LISTED_ITEMS: usize = 5;
pub(super) const PAGES: u32 = 12;
/// The page size that is asked for to get a whole list.
pub(super) const WHOLE_LIST: i128 = 100;

/// The chance that a body has an optional field, and a query an optional parameter.
pub(super) const OPTIONAL_FIELD: f64 = 0.5;
pub(super) const OPTIONAL_PARAMETER: f64 = 0.3;
/// The chance that a body has one readOnly field, and not all.
pub(super) const ONE_READ_ONLY: f64 = 0.4;
/// The most values in one body of a kind that has never been accepted, so that a refusal can be pinned on one.
pub(super) const UNTRIED: usize = 3;
/// The most values that are kept for a field, of those that the service has shown or suggested.
pub(super) const POOL: usize = 8;
/// The most field names for which values are kept.
pub(super) const POOLS: usize = 2000;

/// The longest that the second of two overlapping requests waits, in microseconds, and how often it does.
pub(super) const OFFSET_US: u64 = 1500;
pub(super) const WITH_OFFSET: f64 = 0.3;
