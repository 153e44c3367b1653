//! The rules of resources: whether a response is right, given what the episode has written and seen.
//!
//! A rule fails only on evidence from the same episode. Where that leaves a doubt, the item is `Unsure` or the
//! field has no claim, and nothing is asked of it.

mod address;
mod claims;
mod exchange;
mod guess;
mod likeness;
mod lists;
mod pages;
mod reads;
mod visibility;
mod writes;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use joust_model::{
    Value,
    api::{Api, Argument, Breach, Credential, Items, Response, Role, Rule, Waiver, fields},
};

use self::exchange::{Exchange, Ruling};
pub(crate) use self::guess::guesses;
use crate::schema::Schema;

/// The output that answers an operation.
pub(crate) const RESPONSE: &str = "response!";
pub(crate) const CAPTURES: [&str; 3] = ["status", "got", "headers"];

/// The schemas of an operation.
#[derive(Clone, Debug)]
pub(crate) struct Contract {
    /// For each of its `statuses`.
    pub responses: Vec<Option<Arc<Schema>>>,
}

/// One operation, with all that is needed to judge it.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub api: &'a Api,
    pub index: usize,
    pub contract: &'a Contract,
    /// Beside those of `api`.
    pub waived: &'a [Waiver],
    pub arguments: &'a [Value],
}

/// Judges a response, and notes in the frame what it shows.
pub(crate) fn judge(call: Call<'_>, response: &Response, frame: &mut [Value]) -> Result<(), Breach> {
    let slots = call.api.slots;
    let mut exchange = Exchange::new(call, response, frame);
    exchange.check_status()?;
    exchange.check_credential()?;
    match exchange.operation.role {
        Some((Role::Creates, resource)) => exchange.create(resource)?,
        Some((Role::Reads, resource)) => exchange.read(resource)?,
        Some((Role::Lists, resource)) => exchange.list(resource)?,
        Some((Role::Updates | Role::Replaces, resource)) => exchange.update(resource)?,
        Some((Role::Deletes, resource)) => exchange.delete(resource)?,
        None if exchange.operation.is_safe() => {}
        None => exchange.act(),
    }
    exchange.check_schema()?;
    if !exchange.operation.is_safe() {
        exchange.pages = Value::map([]);
    }
    let Exchange { items: Items(items), facts, pages, checked, .. } = exchange;
    frame[slots.items] = items;
    frame[slots.facts] = facts.0;
    frame[slots.pages] = pages;
    frame[slots.checked] = checked;
    Ok(())
}

impl Exchange<'_> {
    /// A service may document that it does not do something, or is down.
    fn check_status(&mut self) -> Ruling {
        let status = self.response.status;
        let is_announced = matches!(status, 501 | 503) && self.operation.names_status(status);
        self.require(Rule::No5xx, status < 500 || is_announced, || format!("the status is {status}"))
    }

    fn check_credential(&mut self) -> Ruling {
        if !self.is_anonymous {
            return Ok(());
        }
        let guarded = self.operation.role.map(|(_, resource)| ("guarded", resource, self.api.scope_of(self.operation)));
        let is_owed = match (self.operation.credential, &guarded) {
            (Credential::Likely, Some((fact, resource, scope))) => {
                if self.response.status == 401 {
                    self.facts.set(fact, *resource, scope, Value::Bool(true));
                }
                self.facts.get(fact, *resource, scope).is_some()
            }
            (credential, _) => credential == Credential::Required,
        };
        if !is_owed {
            return Ok(());
        }
        let status = self.response.status;
        self.require(Rule::Credential, !self.response.is_success(), || format!("without one, the status is {status}"))
    }

    fn check_schema(&mut self) -> Ruling {
        let Response { status, body, .. } = self.response;
        let documented = self.operation.documents(*status);
        let Some(schema) = documented.and_then(|index| self.call.contract.responses[index].as_ref()) else {
            return Ok(());
        };
        let is_json = self.response.header("content-type").is_some_and(|media| media.to_lowercase().contains("json"));
        let is_structured = || schema.variants().iter().all(|flat| matches!(flat.kind(), "object" | "array"));
        let is_empty = *body == Value::text("");
        let is_owed = match status {
            204 | 205 | 300..400 | 500.. => false,
            _ if self.operation.method == "HEAD" => false,
            200..300 if self.selects_fields() => false,
            // It may be showing a value that Joust knew to be invalid.
            200..300 if self.facts.get("lenient", 0, "").is_some() => false,
            200..300 => {
                self.operation.statuses[documented.unwrap_or(0)] != "default"
                    && (is_json || !is_empty && is_structured())
            }
            // Frameworks document their own validation errors, and applications raise others with the same status.
            400 | 422 => false,
            _ => is_json && !is_empty && self.operation.names_status(*status),
        };
        if !is_owed || !schema.can_judge() {
            return Ok(());
        }
        let mismatches = if is_empty {
            vec!["the body is empty".to_owned()]
        } else if self.api.is_nullable {
            schema.mismatches_beside_null(body)
        } else {
            schema.mismatches(body)
        };
        self.require(Rule::Schema, mismatches.is_empty(), || mismatches.join("\n"))
    }

    /// Whether the query asks for a part or another form of the response, which no one schema describes.
    fn selects_fields(&self) -> bool {
        const WORDS: [&str; 10] =
            ["fields", "select", "columns", "exclude", "omit", "projection", "view", "expand", "format", "callback"];
        let query = self.argument(&Argument::Query).into_iter();
        query.flat_map(fields::members).any(|own| fields::has_word(own.0, &WORDS))
    }

    /// Notes that the service has taken a body that its schema forbids.
    fn note_leniency(&mut self) {
        let is_invalid = self.operation.body.as_ref().is_some_and(|shape| !shape.contains(&self.body));
        if is_invalid && fields::members(&self.sent).next().is_some() {
            self.facts.set("lenient", 0, "", Value::Bool(true));
        }
    }
}
