//! Reading one item.

use joust_model::{
    Value,
    api::{Item, Life, Rule, fields},
};

use super::{
    address::Target,
    claims::Claim,
    exchange::{Charge, Exchange, Ruling},
};

/// The field whose claim is that the item is there.
pub(super) const PRESENCE: &str = "";

/// Whether what is shown says that it has been deleted.
pub(super) fn is_tombstone(item: &Item, observed: &Value) -> bool {
    // Some services keep it in a part of the item, such as its `metadata`.
    let is_marked_within = |(name, part): (&str, &Value)| {
        fields::get(&item.fields, name).is_some_and(|before| *before != Value::Null && has_new_state(before, part))
    };
    has_new_state(&item.fields, observed) || fields::members(observed).any(is_marked_within)
}

fn has_new_state(before: &Value, after: &Value) -> bool {
    const WORDS: [&str; 10] =
        ["deleted", "deletion", "removed", "archived", "trashed", "active", "enabled", "disabled", "status", "state"];
    let is_news = |(name, value): (&str, &Value)| fields::get(before, name).unwrap_or(&Value::Null) != value;
    fields::members(after).any(|own| fields::has_word(own.0, &WORDS) && is_news(own))
}

impl Exchange<'_> {
    pub(super) fn read(&mut self, resource: usize) -> Ruling {
        let observed = self.api.resources[resource].item_in(&self.response.body).fields;
        let is_plain = self.argument(&joust_model::api::Argument::Query).is_none_or(fields::is_empty);
        match self.target() {
            _ if self.is_anonymous || !is_plain => Ok(()),
            Target::Live(name, item) if self.response.is_success() => {
                self.facts.set("readable", self.call.index, "", Value::Bool(true));
                if observed.count().is_none() { Ok(()) } else { self.compare(&name, item, resource, &observed) }
            }
            Target::Live(name, item) if matches!(self.response.status, 404 | 410) => self.miss(&name, &item, resource),
            Target::Gone(_, item) => self.check_gone(&item, resource, &observed),
            Target::Elsewhere(_, item) => self.check_parent(&item, resource, &observed),
            _ => Ok(()),
        }
    }

    /// Whom to blame if a live item is not there.
    pub(super) fn charge_for_absence(&self, item: &Item, usual: Rule) -> Charge<'static> {
        match Claim::of(item, PRESENCE) {
            Some(claim) => Charge { rule: claim.rule, operation: claim.suspect, field: None },
            None => Charge { rule: usual, operation: self.call.index, field: None },
        }
    }

    /// A live item is not found. If its key was a guess, the next guess takes its place.
    fn miss(&mut self, name: &Value, item: &Item, resource: usize) -> Ruling {
        let is_key_sure =
            self.api.resources[resource].keys.len() == 1 && self.api.resources[resource].key_in(&item.fields).is_some();
        if is_key_sure || self.facts.has("readable", self.call.index, "") {
            let words = format!(
                "{} was created and not deleted, and the status is {}",
                self.describe(item),
                self.response.status
            );
            self.check(self.charge_for_absence(item, Rule::ReadBack), false, || words)?;
        }
        let keys = self.api.resources[resource].keys_in(&item.fields);
        let tried = keys.iter().position(|key| *key == item.key);
        match tried.and_then(|tried| Some((tried + 1, keys.get(tried + 1)?))) {
            Some((index, key)) => {
                self.facts.set("key", resource, "", Value::Int(index as i128));
                self.items.change(name, |item| item.key = key.clone());
            }
            None => self.items.change(name, |item| item.life = Life::Unsure),
        }
        Ok(())
    }

    /// `observed` is the item in the response, or one entry of a list.
    pub(super) fn check_gone(&mut self, item: &Item, resource: usize, observed: &Value) -> Ruling {
        let is_there =
            self.response.is_success() && self.is_shown(item, resource, observed) && !is_tombstone(item, observed);
        let deleted = self.items.ancestors(item).into_iter().find(|own| own.1.life == Life::Deleted);
        let own = self.describe(item);
        match deleted.map(|ancestor| self.describe(&ancestor.1)) {
            Some(ancestor) if item.life != Life::Deleted => {
                self.require(Rule::Cascade, !is_there, || format!("{ancestor} was deleted, and {own} is still there"))
            }
            _ => self.require(Rule::Deleted, !is_there, || format!("{own} was deleted, and is still there")),
        }
    }

    pub(super) fn check_parent(&mut self, item: &Item, resource: usize, observed: &Value) -> Ruling {
        let is_there = self.response.is_success() && self.is_shown(item, resource, observed);
        let parent = self.items.get(&item.parent).map_or("no parent".to_owned(), |parent| self.describe(&parent));
        let own = self.describe(item);
        self.require(Rule::Parent, !is_there, || format!("{own} belongs to {parent}, and is reached through another"))
    }
}
