//! The resources of a web service and the operations on them, as a specification declares them.

mod creation;
pub mod fields;
mod item;
pub mod markers;
mod route;
mod rule;

use std::sync::Arc;

pub use self::{
    creation::{Creation, KeySource, Response},
    item::{Item, Items, Life},
    route::{Route, RoutePart},
    rule::{Breach, Rule, Rules, Waiver},
};
use crate::{Field, Shape, Value};

/// The header by which a request says that it goes without any credential. It is never sent.
pub const ANONYMOUS: &str = "Joust-Anonymous";

#[derive(Clone, Debug)]
pub struct Api {
    pub resources: Vec<Resource>,
    pub operations: Vec<Operation>,
    pub disabled: Vec<Waiver>,
    /// What an importer has not taken over, each with the reason.
    pub left_out: Vec<String>,
    /// Any part of a response may be null.
    pub is_nullable: bool,
    pub slots: Slots,
    /// This crate has no reader of its own.
    pub parse_json: fn(&[u8]) -> Option<Value>,
}

/// The variables that hold what is known of the service.
#[derive(Clone, Copy, Debug)]
pub struct Slots {
    /// See [`Items`].
    pub items: usize,
    /// What the service has shown of its ways in this episode.
    pub facts: usize,
    /// The pages that have been read since the last write. Its `next` is where the next one begins.
    pub pages: usize,
    /// By the name of an operation, the [`Rules`] that were checked on it.
    pub checked: usize,
}

#[derive(Clone, Debug)]
pub struct Resource {
    pub name: Arc<str>,
    /// The fields that may hold an item's key, the likeliest first. `a.b/c` is two segments of a path.
    pub keys: Vec<String>,
    pub read_only: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Creates,
    Reads,
    Lists,
    /// It changes the fields that it names.
    Updates,
    /// It may also change those that it leaves out.
    Replaces,
    Deletes,
}

/// What a parameter of an operation is for. An index is that of a resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Argument {
    /// A name for the item that it creates.
    NewItem,
    /// The name of an item whose key is in the path.
    InPath(usize),
    /// The name of an item whose key goes into the body.
    InBody(usize),
    /// Whether it goes without a credential.
    Anonymous,
    /// The key that the client chooses for a new item.
    Key,
    Body,
    Query,
    Other,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Credential {
    #[default]
    Optional,
    /// It is needed if other reads of the resource need it. Documents often ask for one everywhere.
    Likely,
    Required,
}

/// How a request names a page.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Position {
    Offset,
    /// With the number of the first page, if that is known.
    Page(Option<i128>),
    Cursor,
}

/// The query parameters of a list that has pages.
#[derive(Clone, Debug, Default)]
pub struct Paging {
    pub size: Option<String>,
    pub position: Option<(String, Position)>,
}

impl Paging {
    pub fn has(&self, parameter: &str) -> bool {
        self.size.iter().chain(self.position.iter().map(|own| &own.0)).any(|own| own == parameter)
    }
}

#[derive(Clone, Debug)]
pub struct Operation {
    /// Of its input, without the `?`.
    pub name: Arc<str>,
    /// By `Labels::kind`.
    pub kind: usize,
    pub method: String,
    pub route: Route,
    /// With the index of the resource.
    pub role: Option<(Role, usize)>,
    pub arguments: Vec<Argument>,
    /// The member of the request's body that holds the fields.
    pub envelope: Option<String>,
    /// The fields of the body that get the key of an item, each with the index of its resource.
    pub linked: Vec<(String, usize)>,
    pub paging: Paging,
    pub credential: Credential,
    /// The statuses that are documented, each as `200`, `4xx` or `default`.
    pub statuses: Vec<String>,
    pub body: Option<Arc<dyn Shape>>,
    /// The names of the parameters that its query may have.
    pub options: Vec<Arc<str>>,
}

impl Operation {
    pub fn is(&self, role: Role) -> bool {
        self.role.is_some_and(|own| own.0 == role)
    }

    pub fn resource(&self) -> Option<usize> {
        self.role.map(|own| own.1)
    }

    /// RFC 9110, section 9.2.1.
    pub fn is_safe(&self) -> bool {
        matches!(self.method.as_str(), "GET" | "HEAD" | "OPTIONS" | "QUERY")
    }

    /// Whether it is known to change something. A POST that fits no resource and has no item may be a search.
    pub fn writes(&self) -> bool {
        !self.is_safe() && (self.role.is_some() || self.route.resources().next().is_some() || self.method != "POST")
    }

    /// Whether this field of its body gets the key of an item.
    pub fn is_linked(&self, field: &str) -> bool {
        self.linked.iter().any(|link| link.0 == field)
    }

    pub fn argument<'v>(&self, wanted: &Argument, values: &'v [Value]) -> Option<&'v Value> {
        values.get(self.arguments.iter().position(|own| own == wanted)?)
    }

    /// The fields in a request's body.
    pub fn fields_of<'v>(&self, body: &'v Value) -> Option<&'v Value> {
        match &self.envelope {
            Some(envelope) => fields::at(body, envelope),
            None => Some(body),
        }
    }

    /// The fields that its body may have, inside the envelope.
    pub fn fields(&self) -> Vec<Field> {
        let outer = self.body.as_ref().map(|shape| shape.fields()).unwrap_or_default();
        let inner = |level: Vec<Field>, name: &str| {
            level.into_iter().find(|field| *field.name == *name).map(|field| field.shape.fields()).unwrap_or_default()
        };
        self.envelope.iter().flat_map(|path| path.split('.')).fold(outer, inner)
    }

    pub fn default_of(&self, name: &str) -> Option<Value> {
        self.fields().into_iter().find(|field| *field.name == *name)?.shape.default_value()
    }

    /// Whether its schema is that of the item itself, which also has the fields that never change.
    pub fn takes_whole_item(&self) -> bool {
        self.fields().iter().any(|field| fields::folded(&field.name) == "id")
    }

    /// The index of the entry of `statuses` that a status falls under.
    pub fn documents(&self, status: u16) -> Option<usize> {
        let spellings = [status.to_string(), format!("{}xx", status / 100), "default".to_owned()];
        spellings.iter().find_map(|spelling| self.statuses.iter().position(|own| own == spelling))
    }

    pub fn names_status(&self, status: u16) -> bool {
        self.statuses.contains(&status.to_string())
    }
}

impl Api {
    /// The index of the operation that an input is.
    pub fn operation_of(&self, kind: usize) -> Option<usize> {
        self.operations.binary_search_by_key(&kind, |operation| operation.kind).ok()
    }

    /// The operations with this role on a resource, each with its index.
    pub fn with_role(&self, role: Role, resource: usize) -> impl Iterator<Item = (usize, &Operation)> {
        self.operations.iter().enumerate().filter(move |own| own.1.role == Some((role, resource)))
    }

    /// The fields that an operation must not write. One that its own body has may be set there, and only there.
    pub fn read_only(&self, operation: &Operation) -> Vec<&str> {
        let mut all: Vec<_> =
            operation.resource().iter().flat_map(|&own| &self.resources[own].read_only).map(String::as_str).collect();
        if !all.is_empty() {
            let own = operation.fields();
            all.retain(|name| own.iter().all(|field| *field.name != **name));
        }
        all
    }

    pub fn writes(&self) -> bool {
        self.operations.iter().any(Operation::writes)
    }

    /// The first segment of an operation's path. What is below one is mostly guarded alike.
    pub fn scope_of(&self, operation: &Operation) -> String {
        self.request_line(operation).split('/').nth(1).unwrap_or_default().to_owned()
    }

    /// `GET /shelves/{shelf}`.
    pub fn request_line(&self, operation: &Operation) -> String {
        let part = |part: &RoutePart| match part {
            RoutePart::Text(text) => text.clone(),
            RoutePart::Item { resource, .. } => format!("{{{}}}", self.resources[*resource].name),
            RoutePart::Value(name) => format!("{{{name}}}"),
        };
        format!("{} {}", operation.method, String::from_iter(operation.route.0.iter().map(part)))
    }
}
