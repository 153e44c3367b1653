//! From a planned request to the arguments of its input.

use joust_model::{
    Choices, Random, Shape, Style, Value,
    api::{Api, Argument, Items, Life, Paging, Position, Role, fields, markers},
};
use rand::{RngExt, seq::IndexedRandom};
use rustc_hash::FxHashMap;

use super::{
    acceptance::{Acceptance, Recipe},
    bodies::{BodyKind, Composer},
    plan::{Query, Request},
    tuning,
};

/// What an item was created with.
#[derive(Clone, Default)]
pub(super) struct Origin {
    body: Option<Value>,
    key: Option<Value>,
}

pub(super) struct Filler<'f> {
    pub api: &'f Api,
    pub items: &'f Items,
    /// The variable that follows the pages of a list.
    pub pages: &'f Value,
    pub acceptance: &'f Acceptance,
    pub origins: &'f mut FxHashMap<Value, Origin>,
    pub has_succeeded: bool,
    /// It makes the markers differ from those of another run with this seed.
    pub salt: u64,
    pub random: &'f mut Random,
}

impl Filler<'_> {
    /// `None` if an item is missing, or there is no value to send.
    pub(super) fn fill(&mut self, request: &Request, choices: &[Choices]) -> Option<(Vec<Value>, Recipe)> {
        let operation = &self.api.operations[request.operation];
        let own_name = operation.resource().and_then(|resource| request.name_of(resource));
        let copied = if let BodyKind::SameAs(name) = &request.body {
            self.origins.get(name)?.clone()
        } else {
            Origin::default()
        };
        let mut origin = Origin::default();
        let mut recipe = Recipe::new();
        let mut values = Vec::new();
        for (argument, choices) in operation.arguments.iter().zip(choices) {
            let drawn = match (argument, choices) {
                (Argument::NewItem, _) => own_name?.clone(),
                (Argument::InPath(resource) | Argument::InBody(resource), _) => {
                    let name = request.name_of(*resource)?;
                    self.items.get(name).filter(|item| item.life != Life::Refused).map(|_| name.clone())?
                }
                (Argument::Anonymous, _) => Value::Bool(request.is_anonymous),
                (Argument::Query, Choices::Schema(shape)) => {
                    let query = self.query(request.query, &operation.paging, &**shape)?;
                    match request.query {
                        Query::Matching => self.filtered(&query, own_name?, &operation.paging, &**shape)?,
                        _ => query,
                    }
                }
                (Argument::Body, Choices::Schema(shape)) => match &copied.body {
                    Some(body) => body.clone(),
                    None => self.body(request, own_name, &**shape, &mut recipe)?,
                },
                (Argument::Key, Choices::Schema(shape)) => match &copied.key {
                    Some(key) => key.clone(),
                    None => markers::salted(&shape.draw(Style::Least, self.random)?, self.salt),
                },
                (_, Choices::Schema(shape)) if request.query != Query::Any => shape.draw(Style::Plain, self.random)?,
                _ => choices.draw_with_ends(self.random)?,
            };
            match argument {
                Argument::Body => origin.body = Some(drawn.clone()),
                Argument::Key => origin.key = Some(drawn.clone()),
                _ => {}
            }
            values.push(drawn);
        }
        if operation.is(Role::Creates)
            && let Some(name) = own_name
        {
            self.origins.insert(name.clone(), origin);
        }
        Some((values, recipe))
    }

    fn body(
        &mut self,
        request: &Request,
        own: Option<&Value>,
        shape: &dyn Shape,
        recipe: &mut Recipe,
    ) -> Option<Value> {
        let operation = &self.api.operations[request.operation];
        if operation.envelope.is_none() && shape.fields().is_empty() {
            return shape.draw(Style::Plain, self.random).map(|body| markers::salted(&body, self.salt));
        }
        let current = own.and_then(|name| self.items.get(name)).map_or(Value::Null, |item| item.fields);
        // The whole body is salted in the end.
        let current = markers::unsalted(&current, self.salt);
        let is_alike =
            |own: &(Value, joust_model::api::Item)| self.api.operations[own.1.maker].resource() == operation.resource();
        let other = match &request.body {
            BodyKind::NameOf(name) => markers::unsalted(&self.items.get(name)?.sent, self.salt),
            _ if !fields::is_empty(&current) => current.clone(),
            _ => self.items.all().into_iter().filter(is_alike).map(|own| own.1.fields).max().unwrap_or(Value::Null),
        };
        let mut composer = Composer {
            api: self.api,
            index: request.operation,
            acceptance: self.acceptance,
            current: &current,
            has_succeeded: self.has_succeeded,
            random: self.random,
        };
        let draft = composer.compose(&request.body, &other)?;
        let body = composer.wrapped(Value::map(draft.members));
        *recipe = draft.recipe;
        Some(markers::salted(&body, self.salt))
    }

    /// With a parameter that has the value of the item's field of that name, or that searches for its text.
    fn filtered(&mut self, query: &Value, name: &Value, paging: &Paging, shape: &dyn Shape) -> Option<Value> {
        const SEARCHES: [&str; 6] = ["q", "query", "search", "keyword", "term", "text"];
        let item = self.items.get(name)?;
        let mut filters = Vec::new();
        for field in shape.fields().into_iter().filter(|field| !paging.has(&field.name)) {
            let marker = if fields::has_word(&field.name, &SEARCHES) { item.markers.choose(self.random) } else { None };
            let value = fields::find(&item.fields, &field.name).or(marker);
            filters.extend(
                value.filter(|own| own.count().is_none() && field.shape.contains(own)).map(|own| (field.name, own)),
            );
        }
        let (name, value) = filters.choose(self.random)?;
        Some(query.with_entry(Value::text(name), (*value).clone()))
    }

    fn query(&mut self, kind: Query, paging: &Paging, shape: &dyn Shape) -> Option<Value> {
        let all = shape.fields();
        let is_cursor =
            |name: &str| paging.position.as_ref().is_some_and(|own| own.0 == name && own.1 == Position::Cursor);
        let odds = tuning::OPTIONAL_PARAMETER.max(1.0 / (all.len() as f64 + 0.5)).min(1.0);
        let mut members = Vec::new();
        for field in all.iter().filter(|field| !is_cursor(&field.name)) {
            let value = match kind {
                Query::Any if field.is_required || self.random.random_bool(odds) => field.shape.draw_any(self.random),
                _ if field.is_required => field
                    .shape
                    .draw(Style::Example, self.random)
                    .or_else(|| field.shape.draw(Style::Plain, self.random)),
                _ => None,
            };
            members.extend(value.map(|value| (&*field.name, value)));
        }
        let size = match kind {
            Query::Required | Query::Any => return Some(fields::object(members)),
            Query::Whole | Query::Matching => tuning::WHOLE_LIST,
            Query::First(size) => size,
            Query::AllBut(rest) => (fields::get(self.pages, "seen")?.count()? as i128 - rest).max(1),
            Query::Next(_) => fields::get(self.pages, "size")?.as_int().unwrap_or(tuning::WHOLE_LIST),
        };
        if let Some(field) = all.iter().find(|field| paging.size.as_deref() == Some(&field.name)) {
            let allowed =
                (1..=size).rev().chain(size..=tuning::WHOLE_LIST).map(Value::Int).find(|own| field.shape.contains(own));
            members.extend(allowed.map(|size| (&*field.name, size)));
        }
        let next = fields::get(self.pages, "next").filter(|next| **next != Value::Null);
        let position = match (kind, paging.position.as_ref().map(|own| &own.1)) {
            // The message puts the cursor in its place.
            (Query::Next(..), Some(Position::Cursor)) => next.map(|_| Value::Bool(true)).map(Some)?,
            (Query::Next(..), _) => Some(next?.clone()),
            (_, Some(Position::Page(Some(first)))) => Some(Value::Int(*first)),
            (Query::First(_) | Query::AllBut(_), Some(Position::Page(None))) => Some(Value::Int(1)),
            _ => None,
        };
        members.extend(paging.position.as_ref().map(|own| own.0.as_str()).zip(position));
        Some(fields::object(members))
    }
}
