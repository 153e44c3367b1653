//! A few requests that belong together, with the creates of the items that they need.

use std::collections::VecDeque;

use joust_model::{
    Random, Value,
    api::{Api, Argument, Items, Life, Role},
};
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;

use super::{bodies::BodyKind, tuning};

/// For each resource, the name of an item: one item, with those that it was created with.
pub(super) type Scope = Vec<(usize, Value)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Query {
    Required,
    Any,
    /// All of a list, as far as one page goes.
    Whole,
    /// The same, with a filter that the request's item passes.
    Matching,
    /// The first page of so many items.
    First(i128),
    /// The first page, with so many items fewer than the list that was read last.
    AllBut(i128),
    /// The page after the one that was read last, and so many more.
    Next(u32),
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    /// Its index.
    pub operation: usize,
    /// A later entry hides an earlier one.
    pub scope: Scope,
    pub body: BodyKind,
    pub query: Query,
    pub is_anonymous: bool,
}

impl Request {
    pub(super) fn name_of(&self, resource: usize) -> Option<&Value> {
        self.scope.iter().rfind(|own| own.0 == resource).map(|own| &own.1)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Task {
    Send(Request),
    /// A create without which the rest is pointless, and how often it has been sent.
    Make(Request, u32),
    Overlap(Request, Request),
}

/// What is known of an episode's items before the service has answered.
#[derive(Default)]
pub(super) struct Names {
    scopes: FxHashMap<Value, Scope>,
    /// In order of creation.
    all: Vec<(usize, Value)>,
}

pub(super) struct Plan<'p> {
    pub api: &'p Api,
    pub items: &'p Items,
    pub names: &'p mut Names,
    pub random: &'p mut Random,
    /// How promising each operation is.
    pub odds: &'p [f64],
    pub tasks: VecDeque<Task>,
}

impl Plan<'_> {
    pub(super) fn pick(&mut self, role: Role, resource: usize) -> Option<usize> {
        let all: Vec<_> = self.api.with_role(role, resource).map(|own| own.0).collect();
        all.choose_weighted(self.random, |&index| self.odds[index]).ok().copied()
    }

    /// A PATCH, or else a PUT.
    pub(super) fn pick_write(&mut self, resource: usize) -> Option<usize> {
        let both = [self.pick(Role::Updates, resource), self.pick(Role::Replaces, resource)];
        Vec::from_iter(both.into_iter().flatten()).choose(self.random).copied()
    }

    /// The list that shows what this create makes.
    pub(super) fn list_of(&self, create: usize) -> Option<usize> {
        let create = &self.api.operations[create];
        let mut lists = self.api.with_role(Role::Lists, create.resource()?);
        lists.find(|own| own.1.route.is_like(&create.route)).map(|own| own.0)
    }

    /// The resources whose items an operation names.
    fn needs(&self, operation: usize) -> Vec<usize> {
        let resource = |argument: &Argument| match *argument {
            Argument::InPath(resource) | Argument::InBody(resource) => Some(resource),
            _ => None,
        };
        self.api.operations[operation].arguments.iter().filter_map(resource).collect()
    }

    /// The scope with an item of each resource that the operation names. They are made if there are none.
    pub(super) fn complete(&mut self, operation: usize, scope: &Scope, depth: usize) -> Option<Scope> {
        let mut scope = scope.clone();
        let needs = self.needs(operation);
        let in_path: Vec<_> = self.api.operations[operation].route.resources().rev().collect();
        // The innermost item of the path brings its own ancestors.
        for resource in in_path.into_iter().chain(needs) {
            if scope.iter().all(|own| own.0 != resource) {
                scope = [self.any_live(resource, depth)?, scope].concat();
            }
        }
        Some(scope)
    }

    fn any_live(&mut self, resource: usize, depth: usize) -> Option<Scope> {
        let is_live = |name: &Value| self.items.get(name).is_some_and(|item| self.items.life(&item) == Life::Live);
        let live: Vec<_> = self.names.all.iter().filter(|own| own.0 == resource && is_live(&own.1)).collect();
        match live.choose(self.random) {
            Some((_, name)) => self.names.scopes.get(name).cloned(),
            None if depth < tuning::NESTING => {
                let create = self.pick(Role::Creates, resource)?;
                let around = self.complete(create, &Scope::new(), depth + 1)?;
                Some(self.make(create, &around, BodyKind::Usual))
            }
            None => None,
        }
    }

    pub(super) fn request(&self, operation: usize, scope: &Scope, body: BodyKind) -> Request {
        let query = if self.api.operations[operation].is(Role::Lists) { Query::Whole } else { Query::Required };
        Request { operation, scope: scope.clone(), body, query, is_anonymous: false }
    }

    /// A create of a new item within a scope that is complete for it.
    pub(super) fn creating(&mut self, create: usize, around: &Scope, body: BodyKind) -> Request {
        let resource = self.api.operations[create].resource().unwrap_or_default();
        let name = Value::text(format!("{}{}", self.api.resources[resource].name, self.names.all.len() + 1));
        let scope = [&around[..], &[(resource, name.clone())]].concat();
        self.names.scopes.insert(name.clone(), scope.clone());
        self.names.all.push((resource, name));
        self.request(create, &scope, body)
    }

    /// Plans an item that the rest depends on, and gives its scope.
    pub(super) fn make(&mut self, create: usize, around: &Scope, body: BodyKind) -> Scope {
        let resource = self.api.operations[create].resource().unwrap_or_default();
        let is_first = self.names.all.iter().all(|own| own.0 != resource);
        let request = self.creating(create, around, body);
        let scope = request.scope.clone();
        self.tasks.push_back(Task::Make(request, 0));
        // Reads tell which field is the key.
        for _ in 1..if is_first { self.api.resources[resource].keys.len() } else { 0 } {
            self.call(Role::Reads, resource, &scope);
        }
        scope
    }

    pub(super) fn send(&mut self, operation: usize, scope: &Scope, body: BodyKind) {
        if let Some(scope) = self.complete(operation, scope, 0) {
            self.tasks.push_back(Task::Send(self.request(operation, &scope, body)));
        }
    }

    /// Plans an operation of this role, if there is one.
    pub(super) fn call(&mut self, role: Role, resource: usize, scope: &Scope) {
        self.pick(role, resource).into_iter().for_each(|operation| self.send(operation, scope, BodyKind::Usual));
    }
}
