//! Which item a path leads to. Services use ids again, and count them for each parent, so a name is not enough.

use joust_model::{
    Value,
    api::{Argument, Item, Life, fields, markers},
};

use super::{exchange::Exchange, likeness::is_same_key};

pub(super) enum Target {
    Live(Value, Item),
    /// It was deleted, or an ancestor was.
    Gone(Value, Item),
    /// It is live, and belongs to another parent.
    Elsewhere(Value, Item),
    Unsure(Value),
    /// The path names no item.
    Root,
}

impl Target {
    pub(super) fn name(&self) -> Value {
        match self {
            Self::Live(name, _) | Self::Gone(name, _) | Self::Elsewhere(name, _) | Self::Unsure(name) => name.clone(),
            Self::Root => Value::Null,
        }
    }
}

impl Exchange<'_> {
    pub(super) fn resource_of(&self, item: &Item) -> Option<usize> {
        self.api.operations[item.maker].resource()
    }

    /// The items of a resource that were created, under this parent if one is given.
    pub(super) fn items_of(&self, resource: usize, parent: Option<&Value>) -> Vec<(Value, Item)> {
        let mut all = self.items.all();
        all.retain(|(_, item)| {
            self.resource_of(item) == Some(resource) && parent.is_none_or(|own| *own == item.parent)
        });
        all
    }

    /// Where the last item of the path is.
    pub(super) fn target(&self) -> Target {
        let mut target = Target::Root;
        for (argument, name) in self.operation.arguments.iter().zip(self.call.arguments) {
            if let &Argument::InPath(resource) = argument {
                target = self.step(&target, resource, name);
            }
        }
        target
    }

    fn step(&self, before: &Target, resource: usize, name: &Value) -> Target {
        let Some(named) = self.items.get(name) else { return Target::Unsure(name.clone()) };
        let parent = before.name();
        let is_under = |item: &Item| {
            matches!(before, Target::Root) || self.items.ancestors(item).iter().any(|ancestor| ancestor.0 == parent)
        };
        let mut holders = self.items_of(resource, None);
        holders.retain(|(_, item)| is_same_key(&item.key, &named.key) && is_under(item));
        holders.retain(|(_, item)| matches!(self.items.life(item), Life::Live | Life::Unsure));
        holders.sort_by_key(|holder| holder.0 != *name);
        let (name, item) = holders.into_iter().next().unwrap_or((name.clone(), named));
        match (before, self.items.life(&item)) {
            (Target::Unsure(_), _) | (_, Life::Unsure | Life::Refused) => Target::Unsure(name),
            (_, Life::Deleted) => Target::Gone(name, item),
            (Target::Root | Target::Live(..), Life::Live) if is_under(&item) => Target::Live(name, item),
            (_, Life::Live) => Target::Elsewhere(name, item),
        }
    }

    /// An item may be at its slug, as a `Location` tells, and show its id.
    pub(super) fn is_key_of(&self, item: &Item, resource: usize, key: &Value) -> bool {
        let shown = self.api.resources[resource].key_in(&item.fields);
        is_same_key(key, &item.key) || shown.is_some_and(|own| is_same_key(key, &own.0))
    }

    /// Whether what a response shows is this item, and not one that has got its key.
    pub(super) fn is_shown(&self, item: &Item, resource: usize, shown: &Value) -> bool {
        let key = self.api.resources[resource].key_in(shown).map(|own| own.0);
        if key.is_some_and(|key| !self.is_key_of(item, resource, &key)) && self.api.resources[resource].keys.len() == 1
        {
            return false;
        }
        if markers::is_marked(&item.fields) || markers::is_marked(&item.key) {
            return markers::has_any(shown, &item.markers);
        }
        !fields::is_empty(shown) && *shown == item.fields
    }

    /// `the shelf 7`.
    pub(super) fn describe(&self, item: &Item) -> String {
        let resource = self.resource_of(item).map_or("item", |resource| &self.api.resources[resource].name);
        format!("the {resource} {}", fields::text_of(&item.key))
    }
}
