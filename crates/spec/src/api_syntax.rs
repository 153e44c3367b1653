//! Resources and their rules as they are written. Doc comments here become the JSON Schema's help.

use joust_model::api::{Api, Rule, Waiver};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    diagnostic::suggestion,
    yaml::{At, Many},
};

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResourceSyntax {
    /// The field of an item that stands in its path, or several to try in turn. `owner.login/name` is two segments. Default: id.
    #[serde(default)]
    pub key: Many<String>,
    /// The fields that a client cannot write.
    #[serde(default)]
    pub read_only: Many<String>,
}

/// The query parameters by which a list is cut into pages.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PagesSyntax {
    /// The most items on a page.
    pub size: Option<String>,
    /// How many items come before the page.
    pub offset: Option<String>,
    /// The number of the page.
    pub page: Option<String>,
    /// The number of the first page, if that is known.
    pub first: Option<i64>,
    /// What the page before has given.
    pub cursor: Option<At<String>>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CredentialSyntax {
    /// It has to refuse a request without one.
    Required,
    /// Likewise, if another read of its resource does.
    Likely,
}

/// Reads `RULE`, `RULE:OPERATION` or `RULE:OPERATION:FIELD`. An error has its help on a second line.
pub(crate) fn waiver(text: &str, api: Option<&Api>) -> Result<Waiver, String> {
    let api = api.ok_or("this specification has no rules to disable\nthey come with `responses` or `resources`")?;
    let mut parts = text.splitn(3, ':');
    let name = parts.next().unwrap_or_default();
    let all = Vec::from_iter(Rule::all().map(Rule::name)).join(", ");
    let rule = Rule::named(name).ok_or(format!("unknown rule `{name}`\nthe rules are {all}"))?;
    let operation = parts.next().map(|name| name.trim_end_matches('?'));
    let names = || api.operations.iter().map(|operation| &*operation.name);
    if let Some(name) = operation.filter(|&name| names().all(|own| own != name)) {
        return Err(format!("unknown operation `{name}`\n{}", suggestion(name, names()).unwrap_or_default()));
    }
    Ok(Waiver { rule, operation: operation.map(Into::into), field: parts.next().map(str::to_owned) })
}
