//! Lists: what must not be in one, and what has to be.

use joust_model::{
    Value,
    api::{Argument, Item, Life, Role, Rule, fields, markers},
};

use super::{
    address::Target,
    claims::{Basis, Claim},
    exchange::{Charge, Exchange, Ruling, shown},
    likeness::is_like,
    pages::Progress,
    visibility,
};

impl Exchange<'_> {
    pub(super) fn list(&mut self, resource: usize) -> Ruling {
        let query = self.argument(&Argument::Query).cloned().unwrap_or(Value::map([]));
        let filters: Vec<_> = fields::members(&query).filter(|own| !self.operation.paging.has(own.0)).collect();
        // Any other parameter may ask for what is deleted, or for what is elsewhere.
        let is_search = |own: &(&str, &Value)| {
            !visibility::may_hide(own.0) && (markers::is_marked(own.1) || self.is_field(resource, own.0))
        };
        let may_widen = !filters.iter().all(is_search);
        if self.response.status != 200 || may_widen || self.is_anonymous {
            return Ok(());
        }
        let Some(entries) = fields::entries_in(&self.response.body, &self.api.resources[resource]) else {
            return Ok(());
        };
        let entries: Vec<_> = entries.iter().map(fields::flattened).collect();
        let parent = self.target();
        if matches!(parent, Target::Unsure(_) | Target::Elsewhere(..)) {
            return Ok(());
        }
        let mut expected = Vec::new();
        let all = self.items_of(resource, None);
        for (name, item) in &all {
            let is_here = item.parent == parent.name();
            let is_own_list = self.api.operations[item.maker].route.is_like(&self.operation.route);
            // Another item may have got its key or its body.
            let is_another = |entry: &Value| {
                let mut others = all.iter().filter(|own| own.0 != *name && own.1.life != Life::Refused);
                others.any(|(_, other)| {
                    self.items.life(other) != Life::Deleted && self.is_entry_of(other, resource, entry)
                })
            };
            let entry = entries.iter().find(|entry| self.is_shown(item, resource, entry) && !is_another(entry));
            match self.items.life(item) {
                Life::Live if is_here && is_own_list => expected.push((name.clone(), item.clone())),
                Life::Live if is_own_list && filters.is_empty() => {
                    self.check_parent(item, resource, entry.unwrap_or(&Value::Null))?
                }
                Life::Deleted => self.check_gone(item, resource, entry.unwrap_or(&Value::Null))?,
                Life::Refused if is_here => self.check_never_made(item, &all, &entries)?,
                _ => {}
            }
        }
        if !filters.is_empty() {
            return Ok(());
        }
        for (name, item) in &expected {
            // Markers are not enough here, since two items may have the same.
            if let Some(entry) = entries.iter().find(|entry| self.has_key_of(item, resource, entry)) {
                self.compare_entry(name, item, resource, entry)?;
            }
        }
        let keys: Option<Vec<_>> = entries.iter().map(|entry| self.key_of_entry(resource, entry)).collect();
        match keys {
            Some(keys) if !matches!(parent, Target::Gone(..)) => {
                let is_here =
                    |own: &&(Value, Item)| entries.iter().any(|entry| self.is_entry_of(&own.1, resource, entry));
                let found = expected.iter().filter(is_here).map(|own| own.0.clone()).collect();
                let progress = self.turn_page(&parent.name(), &query, keys, found, expected.len())?;
                self.check_complete(&progress, &expected)
            }
            _ => Ok(()),
        }
    }

    fn is_field(&self, resource: usize, name: &str) -> bool {
        self.items_of(resource, None).iter().any(|own| fields::find(&own.1.fields, name).is_some())
    }

    fn key_of_entry(&self, resource: usize, entry: &Value) -> Option<Value> {
        if entry.count().is_none() { Some(entry.clone()) } else { Some(self.api.resources[resource].key_in(entry)?.0) }
    }

    fn has_key_of(&self, item: &Item, resource: usize, entry: &Value) -> bool {
        self.key_of_entry(resource, entry).is_some_and(|key| self.is_key_of(item, resource, &key))
    }

    fn is_entry_of(&self, item: &Item, resource: usize, entry: &Value) -> bool {
        let has_key = self.has_key_of(item, resource, entry);
        // The key may have come from a `Location`, or the entry may be a link.
        let is_key_told = self.api.resources[resource].key_in(&item.fields).is_some();
        let is_link = || {
            entry
                .as_str()
                .is_some_and(|link| link.trim_end_matches('/').ends_with(&format!("/{}", fields::text_of(&item.key))))
        };
        has_key || is_link() || (!is_key_told && markers::has_any(entry, &item.markers))
    }

    fn check_never_made(&mut self, refused: &Item, all: &[(Value, Item)], entries: &[Value]) -> Ruling {
        let mut own = refused.markers.clone();
        own.retain(|marker| {
            all.iter().all(|(_, other)| other.life == Life::Refused || !other.markers.contains(marker))
        });
        let is_repeated = all.iter().any(|(_, other)| other.markers.is_empty() && markers::has_any(&other.sent, &own));
        if own.is_empty() || is_repeated {
            return Ok(());
        }
        let entry = entries.iter().find(|entry| markers::has_any(entry, &own));
        let charge = Charge { rule: Rule::Refused, operation: refused.maker, field: None };
        self.check(charge, entry.is_none(), || {
            format!("the create was refused, and the list has {}", shown(entry.unwrap_or(&Value::Null)))
        })
    }

    /// A list may show less than a read does, or the same in short. So only a value that was overwritten is wrong.
    fn compare_entry(&mut self, name: &Value, item: &Item, resource: usize, entry: &Value) -> Ruling {
        if self.api.with_role(Role::Reads, resource).next().is_none() && entry.count().is_some() {
            return self.compare(name, item.clone(), resource, entry);
        }
        for (field, claim) in Claim::all(item) {
            let is_firm =
                matches!(claim.basis, Basis::Read | Basis::Echoed) && self.facts.has("taken", resource, &field);
            let observed = fields::get(entry, &field).filter(|own| !fields::is_empty(own));
            if let Some(observed) = observed
                && is_firm
                && !fields::is_servers_own(&field)
            {
                let is_stale = !is_like(&claim.value, observed) && claim.reverts_to(observed);
                let charge = match claim.rule {
                    Rule::Refused | Rule::Parent => {
                        Charge { rule: claim.rule, operation: claim.suspect, field: Some(&field) }
                    }
                    _ => Charge { rule: Rule::Listed, operation: self.call.index, field: Some(&field) },
                };
                let words = || format!("{field}: it is {}, and the list has {}", shown(&claim.value), shown(observed));
                self.check(charge, !is_stale, words)?;
            }
        }
        Ok(())
    }

    fn check_complete(&mut self, progress: &Progress, expected: &[(Value, Item)]) -> Ruling {
        let visibilities: Vec<_> =
            expected.iter().map(|own| visibility::of(self.api, &own.1, self.operation)).collect();
        for ((name, _), visibility) in expected.iter().zip(&visibilities) {
            if progress.found.contains(name) {
                self.facts.set("lists", self.call.index, &visibility.to_string(), Value::Bool(true));
            }
        }
        if !progress.is_complete {
            return Ok(());
        }
        let (rule, place) = match progress.pages {
            ..=1 => (Rule::Listed, "not in the list"),
            _ => (Rule::Pages, "on none of the pages"),
        };
        for ((name, item), visibility) in expected.iter().zip(&visibilities) {
            if fields::is_empty(visibility) || self.facts.has("lists", self.call.index, &visibility.to_string()) {
                let words = format!("{} is live, and is {place}", self.describe(item));
                self.check(self.charge_for_absence(item, rule), progress.found.contains(name), || words)?;
            }
        }
        Ok(())
    }
}
