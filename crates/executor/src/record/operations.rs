//! What became of the operations of a web service.

use std::collections::BTreeSet;

use joust_model::{
    api::{Api, Operation, Response, Rule, Rules, fields},
    cut,
};
use serde::{Deserialize, Serialize};

/// The characters that are kept of a refusal.
const SHOWN: usize = 160;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OperationTally {
    pub name: String,
    /// Its method and path.
    pub request: String,
    pub writes: bool,
    /// The requests that were meant to succeed, and any others that did.
    pub tries: u64,
    pub succeeded: u64,
    /// Those that were meant to be refused, or overlapped, and did not succeed.
    pub expected_refusals: u64,
    /// The names of those that were checked on it.
    pub rules: Vec<String>,
    /// The statuses below 500 that it got and that are not documented.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub undocumented: BTreeSet<u16>,
    /// The latest response to a request that was meant to succeed and did not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_refusal: Option<String>,
}

impl OperationTally {
    pub(crate) fn of(api: &Api, operation: &Operation) -> Self {
        Self {
            name: operation.name.to_string(),
            request: api.request_line(operation),
            writes: operation.writes(),
            tries: 0,
            succeeded: 0,
            expected_refusals: 0,
            rules: Vec::new(),
            undocumented: BTreeSet::new(),
            last_refusal: None,
        }
    }

    pub(crate) fn count(&mut self, operation: &Operation, response: &Response, is_in_earnest: bool) {
        let Response { status, body, .. } = response;
        if *status < 500 && !operation.statuses.is_empty() && operation.documents(*status).is_none() {
            self.undocumented.insert(*status);
        }
        if response.is_success() {
            self.tries += 1;
            self.succeeded += 1;
        } else if is_in_earnest {
            self.tries += 1;
            self.last_refusal = Some(cut(format!("{status} {}", fields::text_of(body)).trim(), SHOWN));
        } else {
            self.expected_refusals += 1;
        }
    }

    pub(crate) fn add_rules(&mut self, more: Rules) {
        let all = self.rules.iter().filter_map(|name| Rule::named(name)).fold(more, Rules::with);
        self.rules = all.iter().map(|rule| rule.name().to_owned()).collect();
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.tries = self.tries.saturating_add(other.tries);
        self.succeeded = self.succeeded.saturating_add(other.succeeded);
        self.expected_refusals = self.expected_refusals.saturating_add(other.expected_refusals);
        self.add_rules(other.rules.iter().filter_map(|name| Rule::named(name)).fold(Rules::default(), Rules::with));
        self.undocumented.extend(other.undocumented);
        self.last_refusal = other.last_refusal.or(self.last_refusal.take());
    }
}

/// Why a run with these tallies has tested too little to pass, if it has.
pub(super) fn emptiness(all: &[OperationTally]) -> Option<String> {
    let has_writes = all.iter().any(|own| own.writes);
    let owed: Vec<_> = all.iter().filter(|own| own.writes || !has_writes).collect();
    if owed.is_empty() || owed.iter().any(|own| own.succeeded > 0) {
        return None;
    }
    let mut reason = format!("no {} ever succeeded", if has_writes { "write" } else { "request" });
    if let Some((own, refusal)) = owed.iter().find_map(|own| Some((own, own.last_refusal.as_ref()?))) {
        reason += &format!("\n{} got {refusal}", own.request);
        reason += match refusal.get(..3) {
            Some("401" | "403") => "\nit needs a valid credential, as in --header 'Authorization: Bearer …'",
            Some("404" | "405") => "\nthe URL has to end in the base path of the service, such as /api/v1",
            _ => "",
        };
    }
    Some(reason)
}

/// The rule of resources that a failure breaks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BrokenRule {
    pub name: String,
    pub promise: String,
    /// The operation that is to blame, and its method and path.
    pub operation: String,
    pub request: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// What is wrong. The first line says it all.
    pub details: Vec<String>,
    /// What switches the rule off there.
    pub disable: String,
}

impl BrokenRule {
    pub(crate) fn waiver(&self) -> Option<joust_model::api::Waiver> {
        let operation = Some(self.operation.as_str().into());
        Some(joust_model::api::Waiver { rule: Rule::named(&self.name)?, operation, field: self.field.clone() })
    }

    /// Whether a shorter trace with the other one shows the same fault. Without a request, another may be to blame
    /// for a field, and without an overlap, the rule that the race broke.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let is_stateful = |own: &Self| Rule::named(&own.name).is_some_and(|rule| !rule.is_stateless());
        let is_race = [self, other].iter().any(|own| own.name == Rule::Order.name());
        (self.name == other.name && self.operation == other.operation)
            || (is_stateful(self)
                && is_stateful(other)
                && (is_race || (self.field.is_some() && self.field == other.field)))
    }
}
