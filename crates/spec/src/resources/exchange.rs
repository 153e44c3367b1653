//! One request with its response, and what is known of the service while that is judged.

use joust_model::{
    Value,
    api::{Api, Argument, Breach, Items, Operation, Response, Rule, Rules, fields},
    cut,
};

use super::Call;

pub(super) type Ruling = Result<(), Breach>;

/// What the service has shown of its ways. A fact is of a kind, about a resource or an operation, and about a field.
pub(super) struct Facts(pub Value);

fn key(kind: &str, about: usize, field: &str) -> Value {
    Value::text(format!("{kind} {about} {field}"))
}

impl Facts {
    pub(super) fn get(&self, kind: &str, about: usize, field: &str) -> Option<&Value> {
        if let Value::Map(entries) = &self.0 { entries.get(&key(kind, about, field)) } else { None }
    }

    pub(super) fn has(&self, kind: &str, about: usize, field: &str) -> bool {
        self.get(kind, about, field).is_some_and(|own| *own != Value::Null)
    }

    pub(super) fn set(&mut self, kind: &str, about: usize, field: &str, value: Value) {
        self.0 = self.0.with_entry(key(kind, about, field), value);
    }
}

/// What a check is about.
#[derive(Clone, Copy)]
pub(super) struct Charge<'f> {
    pub rule: Rule,
    /// The index of the operation that is to blame if it fails.
    pub operation: usize,
    pub field: Option<&'f str>,
}

pub(super) struct Exchange<'a> {
    pub call: Call<'a>,
    pub api: &'a Api,
    pub operation: &'a Operation,
    pub response: &'a Response,
    pub is_anonymous: bool,
    pub body: Value,
    /// The fields in the body.
    pub sent: Value,
    pub items: Items,
    pub facts: Facts,
    pub pages: Value,
    pub checked: Value,
}

/// A value as a failure shows it.
pub(super) fn shown(value: &Value) -> String {
    cut(&value.to_string(), 100)
}

impl<'a> Exchange<'a> {
    pub(super) fn new(call: Call<'a>, response: &'a Response, frame: &[Value]) -> Self {
        let operation = &call.api.operations[call.index];
        let slots = call.api.slots;
        let body = operation.argument(&Argument::Body, call.arguments).cloned().unwrap_or(Value::map([]));
        let fields = operation.fields_of(&body).map_or(Value::map([]), fields::flattened);
        let sent = fields::members(&fields).filter(|own| !operation.is_linked(own.0));
        Self {
            call,
            api: call.api,
            operation,
            response,
            is_anonymous: operation.argument(&Argument::Anonymous, call.arguments) == Some(&Value::Bool(true)),
            sent: fields::object(sent.map(|own| (own.0, own.1.clone()))),
            body,
            items: Items(frame[slots.items].clone()),
            facts: Facts(frame[slots.facts].clone()),
            pages: frame[slots.pages].clone(),
            checked: frame[slots.checked].clone(),
        }
    }

    pub(super) fn argument(&self, wanted: &Argument) -> Option<&'a Value> {
        self.operation.argument(wanted, self.call.arguments)
    }

    /// A check of this operation.
    pub(super) fn require(&mut self, rule: Rule, holds: bool, words: impl FnOnce() -> String) -> Ruling {
        self.check(Charge { rule, operation: self.call.index, field: None }, holds, words)
    }

    pub(super) fn check(&mut self, charge: Charge<'_>, holds: bool, words: impl FnOnce() -> String) -> Ruling {
        let Charge { rule, operation, field } = charge;
        let names = [&self.api.operations[operation].name, &self.operation.name];
        let mut waivers = self.api.disabled.iter().chain(self.call.waived);
        if waivers.any(|waiver| names.iter().any(|name| waiver.covers(rule, name, field))) {
            return Ok(());
        }
        for name in names {
            let before = fields::get(&self.checked, name).and_then(Value::as_int).unwrap_or(0);
            let after = Rules(before as u32).with(rule).0.into();
            if after != before {
                self.checked = self.checked.with_entry(Value::text(name), Value::Int(after));
            }
        }
        if holds {
            return Ok(());
        }
        let lines = words().lines().map(str::to_owned).collect();
        Err(Breach { rule, operation, field: field.map(str::to_owned), lines })
    }
}
