//! The rules that a web service is held to, and switching them off.

use std::{fmt, sync::Arc};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    No5xx,
    Schema,
    ReadBack,
    Listed,
    Patch,
    Refused,
    ReadOnly,
    Deleted,
    Cascade,
    NameFreed,
    NewId,
    Parent,
    Pages,
    Credential,
    Unique,
    Order,
}

/// Each rule with its name, and what it promises.
const RULES: [(Rule, &str, &str); 16] = [
    (Rule::No5xx, "no-5xx", "no request gets a server error"),
    (Rule::Schema, "schema", "a response fits its schema"),
    (Rule::ReadBack, "read-back", "what was written is read back"),
    (Rule::Listed, "listed", "what was written is listed"),
    (Rule::Patch, "patch", "a PATCH leaves the other fields alone"),
    (Rule::Refused, "refused", "a refused write changes nothing"),
    (Rule::ReadOnly, "read-only", "a readOnly field is not written"),
    (Rule::Deleted, "deleted", "a deleted item is gone"),
    (Rule::Cascade, "cascade", "the children of a deleted item are gone"),
    (Rule::NameFreed, "name-freed", "the unique name of a deleted item is free again"),
    (Rule::NewId, "new-id", "a new id is not a live one"),
    (Rule::Parent, "parent", "a child is not reached through another parent"),
    (Rule::Pages, "pages", "the pages of a list give each item once"),
    (Rule::Credential, "credential", "an operation that needs a credential refuses a request without it"),
    (Rule::Unique, "unique", "a duplicate that is refused once is always refused"),
    (Rule::Order, "order", "overlapping requests take effect in some order"),
];

impl Rule {
    pub fn all() -> impl Iterator<Item = Self> {
        RULES.iter().map(|entry| entry.0)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|rule| rule.name() == name)
    }

    pub fn name(self) -> &'static str {
        RULES[self as usize].1
    }

    pub fn promise(self) -> &'static str {
        RULES[self as usize].2
    }

    /// Whether one response is enough to break it.
    pub fn is_stateless(self) -> bool {
        matches!(self, Self::No5xx | Self::Schema | Self::Credential)
    }
}

/// A set of rules, a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rules(pub u32);

impl Rules {
    pub fn with(self, rule: Rule) -> Self {
        Self(self.0 | 1 << rule as u32)
    }

    pub fn iter(self) -> impl Iterator<Item = Rule> {
        Rule::all().filter(move |&rule| self.with(rule) == self)
    }
}

/// A rule that is switched off: everywhere, for one operation, or for one field of that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Waiver {
    pub rule: Rule,
    pub operation: Option<Arc<str>>,
    pub field: Option<String>,
}

impl Waiver {
    pub fn covers(&self, rule: Rule, operation: &str, field: Option<&str>) -> bool {
        self.rule == rule
            && self.operation.as_deref().is_none_or(|own| own == operation)
            && self.field.as_deref().is_none_or(|own| Some(own) == field)
    }
}

/// As `disable` takes it.
impl fmt::Display for Waiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [Some(self.rule.name()), self.operation.as_deref(), self.field.as_deref()];
        f.write_str(&Vec::from_iter(parts.into_iter().flatten()).join(":"))
    }
}

/// How a response breaks a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    pub rule: Rule,
    /// The index of the operation that is to blame.
    pub operation: usize,
    pub field: Option<String>,
    /// The first line says it all, and the others give details.
    pub lines: Vec<String>,
}
