//! The items that Joust has created in an episode, as the variable `items` holds them.

use super::fields::{self, get};
use crate::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    Live,
    /// Something has happened to it whose effect Joust does not know.
    Unsure,
    Deleted,
    /// Its create made nothing that Joust can address.
    Refused,
}

const LIVES: [(Life, &str); 4] =
    [(Life::Live, "live"), (Life::Unsure, "unsure"), (Life::Deleted, "deleted"), (Life::Refused, "refused")];

/// An item goes by a name that Joust gives it, such as `shelf1`, so a trace holds whatever ids the service invents.
#[derive(Clone, Debug)]
pub struct Item {
    /// The index of the operation that created it.
    pub maker: usize,
    pub key: Value,
    pub life: Life,
    /// The name of the item under which it was created, or null.
    pub parent: Value,
    /// The names of the items whose keys were in its body.
    pub links: Vec<Value>,
    /// The fields that it was created with, or null once it has been changed.
    pub sent: Value,
    /// As the service last showed them.
    pub fields: Value,
    /// Of all that was written to it.
    pub markers: Vec<Value>,
    /// By field, what a read has to show. It is for the rules alone.
    pub claims: Value,
}

impl Item {
    fn of(value: &Value) -> Option<Self> {
        let life = get(value, "life")?.as_str()?;
        Some(Self {
            maker: get(value, "maker")?.as_int()?.try_into().ok()?,
            key: get(value, "key")?.clone(),
            life: LIVES.iter().find(|own| own.1 == life)?.0,
            parent: get(value, "parent")?.clone(),
            links: fields::elements(get(value, "links")?).to_vec(),
            sent: get(value, "sent")?.clone(),
            fields: get(value, "fields")?.clone(),
            markers: fields::elements(get(value, "markers")?).to_vec(),
            claims: get(value, "claims")?.clone(),
        })
    }

    fn into_value(self) -> Value {
        fields::object([
            ("maker", Value::Int(self.maker as i128)),
            ("key", self.key),
            ("life", Value::text(LIVES[self.life as usize].1)),
            ("parent", self.parent),
            ("links", Value::list(self.links)),
            ("sent", self.sent),
            ("fields", self.fields),
            ("markers", Value::list(self.markers)),
            ("claims", self.claims),
        ])
    }
}

/// A map from names to items.
#[derive(Clone, Debug)]
pub struct Items(pub Value);

impl Items {
    pub fn get(&self, name: &Value) -> Option<Item> {
        let Value::Map(entries) = &self.0 else { return None };
        Item::of(entries.get(name)?)
    }

    pub fn set(&mut self, name: &Value, item: Item) {
        self.0 = self.0.with_entry(name.clone(), item.into_value());
    }

    pub fn change(&mut self, name: &Value, change: impl FnOnce(&mut Item)) {
        if let Some(mut item) = self.get(name) {
            change(&mut item);
            self.set(name, item);
        }
    }

    pub fn all(&self) -> Vec<(Value, Item)> {
        fields::members(&self.0).filter_map(|(name, item)| Some((Value::text(name), Item::of(item)?))).collect()
    }

    /// Its parent, that one's parent and so on.
    pub fn ancestors(&self, item: &Item) -> Vec<(Value, Item)> {
        let parent = |child: &Item| Some((child.parent.clone(), self.get(&child.parent)?));
        std::iter::successors(parent(item), |child| parent(&child.1)).take(self.0.count().unwrap_or(0)).collect()
    }

    /// Its life, given those of the items that it depends on. What becomes of it when a link is deleted varies.
    pub fn life(&self, item: &Item) -> Life {
        self.life_through(item, &[])
    }

    /// `path` has the names that led here, since an edited trace can link items in a ring.
    fn life_through(&self, item: &Item, path: &[&Value]) -> Life {
        if item.life != Life::Live {
            return item.life;
        }
        let of = |name: &Value| match self.get(name) {
            Some(own) if !path.contains(&name) => self.life_through(&own, &[path, &[name]].concat()),
            _ => Life::Live,
        };
        match of(&item.parent) {
            Life::Live if item.links.iter().any(|link| of(link) != Life::Live) => Life::Unsure,
            Life::Refused => Life::Unsure,
            life => life,
        }
    }
}
