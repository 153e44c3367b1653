//! What a read has to show of a field, and on what evidence.
//!
//! Many fields in a request's schema are the server's own, or are changed on their way in. So a field is held to
//! what was written only once it has been seen to take a value, and a third value is never wrong.

use joust_model::{
    Value,
    api::{Item, Role, Rule, fields, markers},
};

use super::{
    exchange::{Charge, Exchange, Ruling, shown},
    likeness::{is_cut, is_falsy, is_like, is_telling, is_word},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Basis {
    /// A write has succeeded, and its response does not show the value.
    Sent,
    /// Its response shows it.
    Echoed,
    /// A read has shown it.
    Read,
    /// A write may have changed it by some rule of the service, but not back to the text that it had.
    Loose,
    /// It was written to a readOnly field, so it must not show.
    Forbidden,
}

const BASES: [Basis; 5] = [Basis::Sent, Basis::Echoed, Basis::Read, Basis::Loose, Basis::Forbidden];

#[derive(Clone)]
pub(super) struct Claim {
    pub value: Value,
    pub basis: Basis,
    /// What the field held until this value was written.
    pub before: Option<Value>,
    /// The index of the operation that wrote it.
    pub writer: usize,
    /// What is broken if it does not hold, and by which operation: the latest that had to leave it alone.
    pub rule: Rule,
    pub suspect: usize,
}

impl Claim {
    pub(super) fn of(item: &Item, field: &str) -> Option<Self> {
        let [value, basis, before, writer, rule, suspect] = fields::elements(fields::get(&item.claims, field)?) else {
            return None;
        };
        let index = |value: &Value| usize::try_from(value.as_int()?).ok();
        Some(Self {
            value: value.clone(),
            basis: *BASES.get(index(basis)?)?,
            before: fields::elements(before).first().cloned(),
            writer: index(writer)?,
            rule: Rule::named(rule.as_str()?)?,
            suspect: index(suspect)?,
        })
    }

    pub(super) fn all(item: &Item) -> Vec<(String, Self)> {
        fields::members(&item.claims).filter_map(|own| Some((own.0.to_owned(), Self::of(item, own.0)?))).collect()
    }

    pub(super) fn store(self, item: &mut Item, field: &str) {
        let number = |index: usize| Value::Int(index as i128);
        let parts = [
            self.value,
            number(self.basis as usize),
            Value::list(self.before),
            number(self.writer),
            Value::text(self.rule.name()),
            number(self.suspect),
        ];
        item.claims = item.claims.with_entry(Value::text(field), Value::list(parts));
    }

    /// Keeps the claims that `change` gives back.
    pub(super) fn revise(item: &mut Item, mut change: impl FnMut(&str, Self) -> Option<Self>) {
        let all = Self::all(item);
        item.claims = Value::map([]);
        for (field, claim) in all {
            change(&field, claim).into_iter().for_each(|claim| claim.store(item, &field));
        }
    }

    pub(super) fn reverts_to(&self, observed: &Value) -> bool {
        self.before.as_ref().is_some_and(|before| is_like(before, observed))
    }
}

impl Exchange<'_> {
    /// Makes claims of the fields of a write that has succeeded. `echo` is the item in its response.
    pub(super) fn claim_written(&mut self, item: &mut Item, resource: usize, echo: &Value) {
        let writer = self.call.index;
        let read_only = self.api.read_only(self.operation);
        for (field, value) in fields::members(&self.sent.clone()) {
            let before = match Claim::of(item, field) {
                Some(claim) if matches!(claim.basis, Basis::Sent | Basis::Loose) => None,
                Some(claim) if claim.basis != Basis::Forbidden => Some(claim.value),
                _ => fields::get(&item.fields, field).cloned(),
            };
            let claim = Claim {
                value: value.clone(),
                basis: Basis::Sent,
                before,
                writer,
                rule: Rule::ReadBack,
                suspect: writer,
            };
            let claim = match fields::get(echo, field) {
                _ if read_only.contains(&field) => {
                    // A flag may follow from other fields, and so change by chance to what was written.
                    let is_plain = |own: (&str, &Value)| read_only.contains(&own.0) || markers::is_marked(own.1);
                    let is_alone = self.operation.is(Role::Updates) && fields::members(&self.sent).all(is_plain);
                    let before = if is_alone { claim.before.clone() } else { None };
                    Claim { basis: Basis::Forbidden, rule: Rule::ReadOnly, before, ..claim }
                }
                Some(echoed) if is_like(value, echoed) => {
                    self.note_taken(resource, field, &claim);
                    let value = if is_cut(value, echoed) { value.clone() } else { echoed.clone() };
                    Claim { basis: Basis::Echoed, value, ..claim }
                }
                echoed if self.may_be_overruled(field, value, echoed) => {
                    Claim { basis: Basis::Loose, before: None, ..claim }
                }
                _ => claim,
            };
            claim.store(item, field);
        }
        item.markers.extend(markers::of(&self.sent));
        item.fields = fields::object(
            fields::members(&item.fields).chain(fields::members(echo)).map(|own| (own.0, own.1.clone())),
        );
    }

    /// Whether another field of the body may win over this one, or the response shows that some state of the item has.
    fn may_be_overruled(&self, field: &str, value: &Value, echoed: Option<&Value>) -> bool {
        let is_required = |name: &str| self.operation.fields().iter().any(|own| own.is_required && *own.name == *name);
        let may_rule = |own: (&str, &Value)| {
            let is_state = is_word(own.1) && !(markers::is_marked(value) && is_required(own.0));
            own.0 != field && (is_state || *own.1 == Value::Bool(true) || own.1.count().is_some_and(|count| count > 0))
        };
        let is_declined = echoed.is_some() && self.facts.has("taken by", self.call.index, field);
        !is_falsy(value) && (is_declined || fields::members(&self.sent).any(may_rule))
    }

    /// The field has the value that was written. That proves something if it could hardly be chance.
    fn note_taken(&mut self, resource: usize, field: &str, claim: &Claim) {
        let first = self.facts.get("first", claim.writer, field).cloned();
        let has_changed = claim.before.as_ref().or(first.as_ref()).is_some_and(|own| !is_like(own, &claim.value));
        if is_telling(&claim.value) || has_changed {
            self.facts.set("taken by", claim.writer, field, Value::Bool(true));
            self.facts.set("taken", resource, field, Value::Bool(true));
            if markers::is_marked(&claim.value) {
                self.facts.set("free text", resource, field, Value::Bool(true));
            }
        } else if first.is_none() {
            self.facts.set("first", claim.writer, field, claim.value.clone());
        }
    }

    /// Holds an item that a read shows to its claims, and makes new ones of it.
    pub(super) fn compare(&mut self, name: &Value, mut item: Item, resource: usize, observed: &Value) -> Ruling {
        for (field, claim) in Claim::all(&item) {
            // Some services leave out what is empty.
            let absent = if claim.basis == Basis::Read && !is_falsy(&claim.value) { Some(&Value::Null) } else { None };
            if let Some(observed) = fields::get(observed, &field).or(absent) {
                self.compare_field(&item, resource, &field, &claim, observed)?;
            }
        }
        let before = item.clone();
        item.claims = Value::map([]);
        for (field, value) in fields::members(observed) {
            let old =
                Claim::of(&before, field).filter(|own| own.basis != Basis::Forbidden && is_like(&own.value, value));
            let writer = old.as_ref().map_or(item.maker, |own| own.writer);
            let before = old.and_then(|own| own.before);
            let claim = Claim {
                value: value.clone(),
                basis: Basis::Read,
                before,
                writer,
                rule: Rule::ReadBack,
                suspect: writer,
            };
            claim.store(&mut item, field);
        }
        item.fields = observed.clone();
        self.items.set(name, item);
        Ok(())
    }

    fn compare_field(&mut self, item: &Item, resource: usize, field: &str, claim: &Claim, observed: &Value) -> Ruling {
        let charge = Charge { rule: claim.rule, operation: claim.suspect, field: Some(field) };
        let is_alike = is_like(&claim.value, observed);
        if claim.basis == Basis::Forbidden {
            let is_new = claim.before.as_ref().is_some_and(|before| !is_like(before, &claim.value));
            let is_written = is_alike && (is_telling(&claim.value) || is_new);
            return self
                .check(charge, !is_written, || format!("{field}: it is readOnly, and is now {}", shown(observed)));
        }
        // A field such as `format` says how this response is written, if the read can ask for that.
        let is_option = self.operation.is(Role::Reads) && self.operation.options.iter().any(|own| **own == *field);
        if is_option || fields::is_servers_own(field) || fields::is_secret(field) {
            return Ok(());
        }
        if self.operation.is(Role::Reads)
            && claim.basis != Basis::Loose
            && is_cut(&claim.value, observed)
            && self.is_longest_allowed(field, claim)
        {
            let [written, read] = [&claim.value, observed].map(|own| fields::text_of(own).chars().count());
            let charge = Charge { rule: Rule::ReadBack, operation: claim.writer, ..charge };
            return self.check(charge, false, || {
                format!("{field}: wrote {written} characters, as its schema allows, and read {read}")
            });
        }
        if is_alike && matches!(claim.basis, Basis::Sent | Basis::Echoed) {
            self.note_taken(resource, field, claim);
        }
        let is_taken = self.facts.has("taken", resource, field) || self.is_link(item, field, &claim.value);
        if is_alike {
            if !is_taken {
                return Ok(());
            }
            self.facts.set("read", resource, field, Value::Bool(true));
        }
        // A slug follows its name.
        let follows_other =
            markers::has_any(observed, &item.markers) && !markers::has_any(observed, &markers::of(&claim.value));
        let is_derived = follows_other && claim.rule == Rule::Patch && !claim.reverts_to(observed);
        let is_wrong = !is_alike
            && !is_derived
            && !self.may_have_drifted(field, claim, observed)
            && match claim.basis {
                Basis::Read if claim.rule == Rule::Refused => {
                    is_taken || (claim.reverts_to(observed) && is_telling(observed))
                }
                Basis::Read => is_taken,
                Basis::Loose => claim.reverts_to(observed) && markers::is_marked(observed),
                Basis::Echoed => {
                    claim.reverts_to(observed)
                        || (is_telling(&claim.value) && is_falsy(observed))
                        || self.facts.has("read", resource, field)
                }
                Basis::Sent | Basis::Forbidden => is_taken && self.is_ignored(resource, field, claim, observed),
            };
        let verb = if claim.basis == Basis::Read || claim.rule != Rule::ReadBack { "it was" } else { "wrote" };
        self.check(charge, !is_wrong, || {
            format!("{field}: {verb} {}, and read {}", shown(&claim.value), shown(observed))
        })
    }

    /// Whether the field has the key that the item was created with there.
    fn is_link(&self, item: &Item, field: &str, value: &Value) -> bool {
        let mut linked = item.links.iter().filter_map(|name| self.items.get(name));
        self.api.operations[item.maker].is_linked(field) && linked.any(|own| own.key == *value)
    }

    /// A service may cut a text where its document promises no length.
    fn is_longest_allowed(&self, field: &str, claim: &Claim) -> bool {
        let longer = Value::text(fields::text_of(&claim.value) + "x");
        let all = self.api.operations[claim.writer].fields();
        all.iter().any(|own| *own.name == *field && own.shape.contains(&claim.value) && !own.shape.contains(&longer))
    }

    /// A counter or a time to live moves by itself. A fault gives a value from somewhere: an old one, or a default.
    fn may_have_drifted(&self, field: &str, claim: &Claim, observed: &Value) -> bool {
        const NEAR: i128 = 4;
        const EVERYDAY: i128 = 1000;
        let Some((was, is)) = claim.value.as_int().zip(observed.as_int()) else { return false };
        let is_default =
            self.api.operations.iter().any(|own| {
                own.resource() == self.operation.resource() && own.default_of(field).as_ref() == Some(observed)
            });
        // At a bound, it is more likely to have been cut.
        let is_near = was.abs() <= EVERYDAY && (was - is).abs() * NEAR <= was.abs();
        is != 0 && !is_default && !claim.reverts_to(observed) && (claim.basis == Basis::Read || is_near)
    }

    /// Whether a write has been dropped, and not changed by some rule of the service.
    fn is_ignored(&self, resource: usize, field: &str, claim: &Claim, observed: &Value) -> bool {
        let writer = &self.api.operations[claim.writer];
        let is_taken_here = self.facts.has("taken by", claim.writer, field);
        let written = &claim.value;
        // Null often means "not given", and objects are often merged.
        if matches!(written, Value::Null | Value::Map(_)) || written.count() == Some(0) {
            return false;
        }
        // It may be one of a few words, of which the document does not tell.
        if markers::is_marked(written) && !self.facts.has("free text", resource, field) {
            return false;
        }
        // It may stand for a default, which the item had.
        const UNSET: [&str; 6] = ["unspecified", "unknown", "auto", "default", "none", "inherit"];
        if is_word(observed) && (fields::is_empty(written) || fields::has_word(&fields::text_of(written), &UNSET)) {
            return false;
        }
        // An item cannot be without its name, or what each create needs.
        let mut needed = self.api.with_role(Role::Creates, resource).flat_map(|own| own.1.fields());
        let is_name = ["name", "title"].contains(&field);
        if fields::is_empty(written) && (is_name || needed.any(|own| own.is_required && *own.name == *field)) {
            return false;
        }
        if writer.is(Role::Creates) {
            let is_default = writer.default_of(field).is_some_and(|own| own == *observed);
            // 0 may be raised to 1, and "" stands for a default in many services.
            let is_replaced = match written {
                Value::Bool(_) => true,
                Value::Text(_) => is_default && !fields::is_empty(observed),
                _ => is_default || *observed != Value::Int(1),
            };
            // A flag that is always true after a create has not been seen to take a value there.
            let is_owed = is_taken_here || (*written == Value::Bool(false) && !writer.takes_whole_item());
            return (is_telling(written) && fields::is_empty(observed))
                || (is_falsy(written) && is_owed && is_replaced);
        }
        // A bound that a number was cut to may be the very value that it had.
        let may_be_bound =
            written.as_float().is_some() && !is_telling(observed) && !(is_falsy(written) && *observed != Value::Int(1));
        // A schema that has the key is the whole item, with the fields that never change.
        // One that stays empty may not apply to an item of this kind.
        let is_owed = is_taken_here || !(writer.takes_whole_item() || *observed == Value::Null);
        is_owed && claim.reverts_to(observed) && !may_be_bound
    }
}
