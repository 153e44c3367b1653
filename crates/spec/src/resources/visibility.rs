//! What about an item may keep it out of a list.

use std::collections::BTreeSet;

use joust_model::{
    Value,
    api::{Api, Item, Operation, fields},
};

use super::claims::{Basis, Claim};

/// Lists leave items out by default for fields with these words, and show more for parameters with them.
const WORDS: [&str; 30] = [
    "state",
    "status",
    "archived",
    "hidden",
    "draft",
    "active",
    "published",
    "publish",
    "visible",
    "visibility",
    "private",
    "public",
    "deleted",
    "enabled",
    "disabled",
    "closed",
    "listed",
    "approved",
    "available",
    "verified",
    "confirmed",
    "searchable",
    "live",
    "open",
    "stock",
    "expires",
    "expiry",
    "valid",
    "scheduled",
    "password",
];

pub(super) fn may_hide(name: &str) -> bool {
    fields::has_word(name, &WORDS)
}

/// Whether the field names a tenant, and the list can be asked for one. Unasked, it may show a default tenant alone.
fn is_scope(name: &str, list: &Operation) -> bool {
    const TENANTS: [&str; 9] =
        ["account", "environment", "namespace", "org", "organization", "project", "space", "tenant", "workspace"];
    let is_shared = |tenant: &&str| {
        fields::has_word(name, &[tenant]) && list.options.iter().any(|option| fields::has_word(option, &[tenant]))
    };
    TENANTS.iter().any(is_shared)
}

/// The fields that may: those with such a name, a tenant, and any flag that is raised. Items that agree in them are
/// listed alike.
pub(super) fn of(api: &Api, item: &Item, list: &Operation) -> Value {
    let is_raised = |name: &str, value: &Value| {
        let is_flag = fields::get(&item.sent, name).is_some_and(|sent| matches!(sent, Value::Bool(_)));
        *value == Value::Bool(true) || (*value == Value::Int(1) && (is_flag || fields::has_word(name, &["is", "has"])))
    };
    let claims = Claim::all(item);
    let links = Value::list(item.links.clone());
    let written = claims.iter().filter(|own| own.1.basis != Basis::Forbidden).map(|own| (own.0.as_str(), &own.1.value));
    let unshown = fields::members(&item.sent).filter(|own| fields::get(&item.fields, own.0).is_none());
    let all = fields::members(&item.fields).chain(written).chain(unshown);
    let linked = api.operations[item.maker].linked.iter().map(|link| (link.0.as_str(), &links));
    let scopes = fields::members(&item.sent).chain(linked).filter(|own| is_scope(own.0, list));
    let telling = all.filter(|own| may_hide(own.0) || is_raised(own.0, own.1)).chain(scopes);
    // An account belongs to itself, whatever its password.
    let entries = telling.map(|(name, value)| {
        Value::list([Value::text(name), if fields::is_secret(name) { Value::Null } else { value.clone() }])
    });
    Value::list(BTreeSet::from_iter(entries))
}
