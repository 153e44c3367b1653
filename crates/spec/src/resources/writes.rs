//! Creating, changing and deleting items.

use joust_model::{
    Value,
    api::{Argument, Item, Life, Role, Rule, fields, markers},
};

use super::{
    address::Target,
    claims::{Basis, Claim},
    exchange::{Exchange, Ruling},
    likeness::{day, is_like, is_same_key, is_word},
    reads::PRESENCE,
};

/// It has been taken, and may not have been done yet.
const ACCEPTED: u16 = 202;

impl Exchange<'_> {
    fn is_refused_for_its_body(&self) -> bool {
        matches!(self.response.status, 400 | 409 | 422) && !self.is_anonymous
    }

    pub(super) fn create(&mut self, resource: usize) -> Ruling {
        let Some(name) = self.argument(&Argument::NewItem) else { return Ok(()) };
        let parent = self.target();
        let item = self.new_item(&parent);
        let siblings = self.items_of(resource, Some(&item.parent));
        let is_twin = |own: &Item| own.sent == item.sent && own.links == item.links && own.maker == item.maker;
        let twin = siblings
            .iter()
            .find(|own| is_twin(&own.1) && self.items.life(&own.1) == Life::Live && !item.markers.is_empty());
        let live = siblings.iter().filter(|own| own.1.life == Life::Live).count();
        let chosen = self.argument(&Argument::Key);
        let Some(creation) = self.api.creation(self.operation, chosen, &self.sent, self.response) else {
            if self.is_refused_for_its_body() && matches!(parent, Target::Root | Target::Live(..)) {
                match twin {
                    Some(_) => self.note_unique(&item, live)?,
                    None => self.check_name_freed(resource, &item, false)?,
                }
            }
            let markers = if self.response.is_refusal() { item.markers.clone() } else { Vec::new() };
            self.items.set(name, Item { markers, ..item });
            return Ok(());
        };
        self.note_leniency();
        self.check_name_freed(resource, &item, true)?;
        let learnt =
            self.facts.get("key", resource, "").and_then(|index| creation.other_keys.get(index.as_int()? as usize - 1));
        let mut item = Item { key: learnt.cloned().unwrap_or(creation.key), life: Life::Live, ..item };
        let holder = self.holder_of(resource, &item);
        // An answer with the old item counts as a refusal, unless all says that it has created one.
        let echo = self.api.resources[resource].item_in(&self.response.body).fields;
        let has_same_id = |old: &Item| {
            fields::get(&echo, "id")
                .is_some_and(|id| fields::get(&old.fields, "id") == Some(id) && fields::get(&self.sent, "id").is_none())
        };
        let is_old = holder
            .as_ref()
            .is_some_and(|old| self.response.status != 201 || self.operation.method != "POST" || has_same_id(&old.1));
        match twin {
            Some(_) if is_old && self.operation.method == "POST" => self.note_unique(&item, live)?,
            Some((_, twin)) if !is_old => self.check_unique(twin, live)?,
            _ => {}
        }
        if let Some((old_name, old)) = holder {
            let is_duplicate =
                chosen.is_some() || item.markers.is_empty() || markers::has_any(&item.sent, &old.markers);
            let words = format!("{} is live, and a new item got the same key", self.describe(&old));
            self.require(Rule::NewId, is_duplicate || self.items.life(&old) != Life::Live, || words)?;
            // It may have been overwritten.
            self.items.change(&old_name, |old| {
                old.claims = Value::map([]);
                old.markers.append(&mut item.markers);
            });
            self.items.set(name, Item { life: Life::Refused, ..item });
            return Ok(());
        }
        self.require(Rule::NewId, true, String::new)?;
        if self.response.status == ACCEPTED || !matches!(parent, Target::Root | Target::Live(..)) {
            item.life = Life::Unsure;
        }
        self.claim_written(&mut item, resource, &echo);
        self.disturb_others(resource, &item);
        self.items.set(name, item);
        Ok(())
    }

    fn new_item(&self, parent: &Target) -> Item {
        let arguments = self.operation.arguments.iter().zip(self.call.arguments);
        let links = arguments.filter(|own| matches!(own.0, Argument::InBody(..))).map(|own| own.1.clone());
        let sent = match self.argument(&Argument::Key) {
            Some(key) => self.sent.with_entry(Value::text(PRESENCE), key.clone()),
            None => self.sent.clone(),
        };
        Item {
            maker: self.call.index,
            key: Value::Null,
            life: Life::Refused,
            parent: parent.name(),
            links: links.collect(),
            markers: markers::of(&sent),
            sent,
            fields: Value::map([]),
            claims: Value::map([]),
        }
    }

    /// The item that is at the address of a new one already.
    fn holder_of(&self, resource: usize, new: &Item) -> Option<(Value, Item)> {
        let mut nested = self.api.operations.iter().filter(|own| own.resource() == Some(resource));
        let is_global = nested.any(|own| own.route.resources().eq([resource]));
        let others = self.items_of(resource, if is_global { None } else { Some(&new.parent) });
        let is_there = |item: &Item| matches!(self.items.life(item), Life::Live | Life::Unsure);
        others.into_iter().find(|(_, item)| is_there(item) && is_same_key(&item.key, &new.key))
    }

    /// The very body of a live item was refused. With as many items as now, a quota may be why.
    fn note_unique(&mut self, item: &Item, live: usize) -> Ruling {
        if self.facts.has("unique", self.call.index, "") {
            self.require(Rule::Unique, true, String::new)?;
        }
        let names = fields::members(&item.sent).filter(|own| !fields::is_empty(own.1)).map(|own| Value::text(own.0));
        self.facts.set("unique", self.call.index, "", Value::list([Value::Int(live as i128), Value::list(names)]));
        Ok(())
    }

    /// The very body of a live item has made another.
    fn check_unique(&mut self, twin: &Item, live: usize) -> Ruling {
        let Some([then, names]) = self.facts.get("unique", self.call.index, "").map(fields::elements) else {
            return Ok(());
        };
        let has = |name: &Value| {
            let [sent, shown] = [&twin.sent, &twin.fields].map(|own| fields::get(own, &fields::text_of(name)));
            sent.is_some_and(|own| !fields::is_empty(own)) && shown != Some(&Value::Null)
        };
        let is_same_case = Value::Int(live as i128) >= *then && fields::elements(names).iter().all(has);
        let words = format!("an earlier duplicate was refused, and this one of {} was created", self.describe(twin));
        self.require(Rule::Unique, !is_same_case, || words)
    }

    /// If the latest write deleted an item with the very same body, then nothing is in the way that was not before.
    fn check_name_freed(&mut self, resource: usize, new: &Item, is_created: bool) -> Ruling {
        let deleted = self.facts.get("just deleted", resource, "").and_then(|name| self.items.get(name));
        let is_same = |old: &Item| {
            old.sent == new.sent && old.parent == new.parent && old.links == new.links && old.maker == new.maker
        };
        let Some(old) = deleted.filter(is_same).filter(|old| !old.markers.is_empty()) else { return Ok(()) };
        let words = format!("{} was deleted, and the same body now gets {}", self.describe(&old), self.response.status);
        self.require(Rule::NameFreed, is_created, || words)
    }

    /// A write may change what the item's ancestors and links show, and take a flag such as `default` from a sibling.
    fn disturb_others(&mut self, resource: usize, item: &Item) {
        self.facts.set("just deleted", resource, "", Value::Null);
        let above = self.items.ancestors(item).into_iter().map(|own| own.0).chain(item.links.clone());
        for name in above {
            self.items
                .change(&name, |own| Claim::revise(own, |_, claim| markers::is_marked(&claim.value).then_some(claim)));
        }
        let is_true = |value: &Value| is_like(value, &Value::Bool(true));
        let is_raised = |field: &str| fields::get(&self.sent, field).is_some_and(is_true);
        for (name, _) in self.items_of(resource, None) {
            self.items.change(&name, |own| {
                Claim::revise(own, |field, claim| (!is_raised(field) || !is_true(&claim.value)).then_some(claim));
            });
        }
    }

    /// From now on this request is the suspect if the item is not as it was.
    fn suspect(&mut self, name: &Value, rule: Rule) {
        let suspect = self.call.index;
        let sent = self.sent.clone();
        let is_delete = self.operation.is(Role::Deletes);
        self.items.change(name, |item| {
            // A write that has not been read back is still in doubt itself.
            Claim::revise(item, |field, claim| match (claim.basis, fields::get(&sent, field)) {
                (Basis::Read | Basis::Echoed, Some(value)) => {
                    Some(Claim { rule, suspect, before: Some(value.clone()), ..claim })
                }
                (Basis::Read | Basis::Echoed, None) => Some(Claim { rule, suspect, ..claim }),
                _ => Some(claim),
            });
            if is_delete {
                let claim =
                    Claim { value: Value::Null, basis: Basis::Sent, before: None, writer: suspect, rule, suspect };
                claim.store(item, PRESENCE);
            }
        });
    }

    fn doubt(&mut self, name: &Value) {
        self.items.change(name, |item| item.life = Life::Unsure);
    }

    pub(super) fn update(&mut self, resource: usize) -> Ruling {
        let echo = self.api.resources[resource].item_in(&self.response.body).fields;
        let is_done = self.response.is_success() && self.response.status != ACCEPTED;
        if self.response.is_success() {
            self.note_leniency();
            self.facts.set("just deleted", resource, "", Value::Null);
        }
        match self.target() {
            Target::Live(name, _) if self.response.is_refusal() => self.suspect(&name, Rule::Refused),
            Target::Live(name, item) if is_done => self.change(&name, item, resource, &echo),
            Target::Elsewhere(name, item) if is_done || self.response.is_refusal() => {
                self.check_parent(&item, resource, &echo)?;
                self.suspect(&name, Rule::Parent);
            }
            Target::Gone(name, item) => {
                // It may have been created anew, with only what this request has.
                if self.operation.is(Role::Updates) {
                    self.check_gone(&item, resource, &echo)?;
                }
                if !self.response.is_refusal() {
                    self.doubt(&name);
                }
            }
            target => self.doubt(&target.name()),
        }
        Ok(())
    }

    fn change(&mut self, name: &Value, mut item: Item, resource: usize, echo: &Value) {
        self.disturb_others(resource, &item);
        let suspect = self.call.index;
        let sent = self.sent.clone();
        // Other fields may depend on a flag or a state, as a price does on `is_free`.
        let is_switched = |(field, value): (&str, &Value)| {
            (is_word(value) || matches!(value, Value::Bool(_))) && fields::find(&item.fields, field) != Some(value)
        };
        let switches = fields::members(&sent).any(is_switched);
        // An end moves with its start.
        let is_date = |value: &Value| value.as_str().and_then(day).is_some();
        let moves_dates = fields::members(&sent).any(|own| is_date(own.1) || own.1.is_integer());
        let is_partial = self.operation.is(Role::Updates);
        Claim::revise(&mut item, |field, claim| match claim.basis {
            _ if fields::get(&sent, field).is_some() => Some(claim),
            _ if self.operation.is_linked(field) => None,
            Basis::Read | Basis::Echoed | Basis::Loose
                if is_partial && (switches || (moves_dates && is_date(&claim.value))) =>
            {
                Some(Claim { basis: Basis::Loose, rule: Rule::Patch, suspect, ..claim })
            }
            Basis::Read | Basis::Echoed if is_partial => Some(Claim { rule: Rule::Patch, suspect, ..claim }),
            _ => None,
        });
        self.claim_written(&mut item, resource, echo);
        item.sent = Value::Null;
        match self.api.resources[resource].key_in(echo) {
            Some((key, _)) if markers::has_any(&key, &markers::of(&sent)) => item.key = key,
            _ => {}
        }
        if self.operation.arguments.iter().any(|own| matches!(own, Argument::InBody(_))) {
            item.links = self.new_item(&Target::Root).links;
        }
        self.items.set(name, item);
    }

    pub(super) fn delete(&mut self, resource: usize) -> Ruling {
        let is_done = self.response.is_success() && self.response.status != ACCEPTED;
        match self.target() {
            Target::Live(name, _) if self.response.is_refusal() => self.suspect(&name, Rule::Refused),
            Target::Live(name, item) if is_done => {
                self.disturb_others(resource, &item);
                self.items.set(&name, Item { life: Life::Deleted, ..item });
                self.facts.set("just deleted", resource, "", name);
            }
            // Many services answer 204 whether or not there was anything to delete.
            Target::Elsewhere(name, _) if is_done || self.response.is_refusal() => self.suspect(&name, Rule::Parent),
            Target::Gone(..) => {}
            target => self.doubt(&target.name()),
        }
        Ok(())
    }

    /// A write that fits no resource may do anything to the item that it names.
    pub(super) fn act(&mut self) {
        if self.response.is_refusal() {
            return;
        }
        self.note_leniency();
        let name = self.target().name();
        if let Some(item) = self.items.get(&name) {
            self.resource_of(&item).into_iter().for_each(|resource| self.disturb_others(resource, &item));
        }
        let affected = if name == Value::Null && self.operation.writes() { self.items.all() } else { Vec::new() };
        affected.into_iter().map(|own| own.0).chain([name]).for_each(|name| self.doubt(&name));
    }
}
