//! For each rule, the few requests that would show it broken.

use joust_model::{
    Style, Value,
    api::{Credential, Role},
};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    bodies::BodyKind,
    plan::{Plan, Query, Request, Scope, Task},
    rounds::{Job, Scenario},
    tuning,
};

/// A resource with one of its creates, and the items that this needs.
struct Stage<'s, 'p> {
    plan: &'s mut Plan<'p>,
    resource: usize,
    create: usize,
    around: Scope,
}

fn name_in(scope: &Scope) -> Value {
    scope.last().map_or(Value::Null, |own| own.1.clone())
}

impl Plan<'_> {
    /// `None` if the resource lacks an operation that the job needs, or is not worth it.
    pub(super) fn add(&mut self, job: Job) -> Option<()> {
        let (scenario, resource) = match job {
            Job::Scenario(scenario, resource) => (scenario, resource),
            Job::Alone(operation, query) => return self.alone(operation, |request| Request { query, ..request }),
            Job::Anonymous(operation) => {
                return self.alone(operation, |request| Request { is_anonymous: true, ..request });
            }
            Job::Input(_) => return None,
        };
        let with_links = self.api.with_role(Role::Creates, resource).max_by_key(|own| own.1.linked.len());
        let create = match scenario {
            Scenario::Linked => with_links?.0,
            _ => self.pick(Role::Creates, resource)?,
        };
        if !self.random.random_bool(self.odds[create]) {
            return None;
        }
        let around = self.complete(create, &Scope::new(), 0)?;
        let mut stage = Stage { plan: self, resource, create, around };
        match scenario {
            Scenario::Lifecycle => stage.lifecycle(),
            Scenario::Falsy => stage.falsy(),
            Scenario::Edges => stage.edges(),
            Scenario::Changes => stage.changes()?,
            Scenario::Duplicates => stage.duplicates(),
            Scenario::Invalid => stage.invalid(),
            Scenario::ReadOnly => stage.read_only()?,
            Scenario::Ids => stage.ids()?,
            Scenario::OtherParent => stage.other_parent()?,
            Scenario::Cascade => stage.cascade()?,
            Scenario::Linked => stage.linked()?,
            Scenario::Search => stage.search()?,
            Scenario::Pages => stage.pages()?,
            Scenario::Anonymous => stage.anonymous()?,
            Scenario::CreateRace => stage.create_race(),
            Scenario::UpdateRace => stage.update_race()?,
            Scenario::DeleteRace => stage.delete_race()?,
        }
        Some(())
    }

    fn alone(&mut self, operation: usize, change: impl FnOnce(Request) -> Request) -> Option<()> {
        let scope = self.complete(operation, &Scope::new(), 0)?;
        let kind =
            [BodyKind::Usual, BodyKind::Full, BodyKind::Styled(Style::Edge, 0.5), BodyKind::Styled(Style::Falsy, 0.5)]
                .choose(self.random)?
                .clone();
        self.tasks.push_back(Task::Send(change(self.request(operation, &scope, kind))));
        Some(())
    }
}

impl Stage<'_, '_> {
    fn make(&mut self, body: BodyKind) -> Scope {
        self.plan.make(self.create, &self.around, body)
    }

    /// A create that may well be refused.
    fn attempt(&mut self, body: BodyKind) -> Scope {
        let request = self.plan.creating(self.create, &self.around, body);
        self.plan.tasks.push_back(Task::Send(request.clone()));
        request.scope
    }

    fn list(&mut self, scope: &Scope) {
        self.plan.list_of(self.create).into_iter().for_each(|list| self.plan.send(list, scope, BodyKind::Usual));
    }

    /// By a read, or else by the list.
    fn look(&mut self, item: &Scope) {
        match self.plan.pick(Role::Reads, self.resource) {
            Some(read) => self.plan.send(read, item, BodyKind::Usual),
            None => self.list(item),
        }
    }

    fn delete(&mut self, item: &Scope) {
        self.plan.call(Role::Deletes, self.resource, item);
    }

    /// Sends the writes in turn, and looks after each.
    fn write(&mut self, item: &Scope, bodies: impl IntoIterator<Item = BodyKind>) {
        let Some(write) = self.plan.pick_write(self.resource) else { return };
        for body in bodies {
            self.plan.send(write, item, body);
            self.look(item);
        }
    }

    fn any_field(&mut self) -> usize {
        self.plan.random.random_range(0..usize::from(u16::MAX))
    }

    fn lifecycle(&mut self) {
        let item = self.make(BodyKind::Full);
        self.plan.call(Role::Reads, self.resource, &item);
        self.list(&item);
        let other = self.make(BodyKind::Full);
        self.delete(&other);
        let again = self.attempt(BodyKind::SameAs(name_in(&other)));
        self.delete(&again);
        self.write(&item, [BodyKind::Usual]);
        self.delete(&item);
        self.plan.call(Role::Reads, self.resource, &item);
        self.list(&item);
    }

    fn falsy(&mut self) {
        let falsy = BodyKind::Styled(Style::Falsy, 1.0);
        let full = self.make(BodyKind::Full);
        self.look(&full);
        self.write(&full, [falsy.clone(), BodyKind::Full, falsy.clone()]);
        let item = self.attempt(falsy);
        self.look(&item);
        self.list(&item);
    }

    fn edges(&mut self) {
        let style = *[Style::Edge, Style::Edge, Style::Untidy, Style::Untidy, Style::Example, Style::Null]
            .choose(self.plan.random)
            .unwrap_or(&Style::Edge);
        for style in [Style::Edge, style] {
            let item = self.attempt(BodyKind::Styled(style, 0.7));
            self.look(&item);
            self.write(&item, [BodyKind::Styled(style, 0.7)]);
            if style == Style::Untidy {
                self.delete(&item);
                self.look(&item);
            }
        }
    }

    fn changes(&mut self) -> Option<()> {
        self.plan.pick_write(self.resource)?;
        let item = self.make(BodyKind::Full);
        self.look(&item);
        self.list(&item);
        let nth = self.any_field();
        let bodies = [BodyKind::Single(nth), BodyKind::Full, BodyKind::Single(nth + 1)];
        self.write(&item, bodies);
        self.list(&item);
        self.delete(&item);
        let again = self.plan.pick(Role::Updates, self.resource).or(self.plan.pick(Role::Deletes, self.resource));
        again.into_iter().for_each(|again| self.plan.send(again, &item, BodyKind::Usual));
        self.delete(&item);
        Some(())
    }

    fn duplicates(&mut self) {
        let first = self.make(BodyKind::Full);
        let second = self.make(BodyKind::Full);
        self.look(&second);
        self.write(&second, [BodyKind::NameOf(name_in(&first)), BodyKind::NameOf(name_in(&first))]);
        self.attempt(BodyKind::NameOf(name_in(&first)));
        self.look(&first);
        self.list(&first);
    }

    fn invalid(&mut self) {
        let item = self.make(BodyKind::Full);
        self.look(&item);
        self.write(&item, [BodyKind::Invalid, BodyKind::Invalid]);
        self.attempt(BodyKind::Invalid);
        self.list(&item);
    }

    fn read_only(&mut self) -> Option<()> {
        self.plan.api.resources[self.resource].read_only.first()?;
        let item = self.make(BodyKind::Usual);
        self.look(&item);
        let other = self.attempt(BodyKind::ReadOnly);
        self.look(&other);
        self.write(&item, [BodyKind::ReadOnly, BodyKind::ReadOnly]);
        Some(())
    }

    fn ids(&mut self) -> Option<()> {
        self.plan.pick(Role::Deletes, self.resource)?;
        let first = self.make(BodyKind::Usual);
        let second = self.make(BodyKind::Usual);
        self.delete(&first);
        self.make(BodyKind::Usual);
        self.look(&second);
        self.look(&first);
        Some(())
    }

    /// The resource of the parent, and the scope with a new one of those.
    fn new_parent(&mut self) -> Option<(usize, Scope)> {
        let resource = self.plan.api.operations[self.create].route.resources().next_back()?;
        let create = self.plan.pick(Role::Creates, resource)?;
        let mut above = self.around.clone();
        above.retain(|own| own.0 != resource);
        let above = self.plan.complete(create, &above, 0)?;
        Some((resource, self.plan.make(create, &above, BodyKind::Usual)))
    }

    fn other_parent(&mut self) -> Option<()> {
        let (_, other) = self.new_parent()?;
        let item = self.make(BodyKind::Full);
        self.look(&item);
        let astray = [&item[..], &other].concat();
        self.plan.call(Role::Reads, self.resource, &astray);
        self.list(&astray);
        self.plan.call(Role::Updates, self.resource, &astray);
        self.delete(&astray);
        self.look(&item);
        Some(())
    }

    fn cascade(&mut self) -> Option<()> {
        let (resource, parent) = self.new_parent()?;
        self.plan.pick(Role::Deletes, resource)?;
        let item = self.plan.make(self.create, &parent, BodyKind::Usual);
        self.plan.call(Role::Deletes, resource, &parent);
        self.plan.call(Role::Reads, self.resource, &item);
        self.list(&item);
        // A new parent may get the key of the old one, and its children with that.
        let create = self.plan.pick(Role::Creates, resource)?;
        let above = self.plan.complete(create, &parent[..parent.len() - 1].to_vec(), 0)?;
        let heir = self.plan.creating(create, &above, BodyKind::SameAs(name_in(&parent)));
        let inherited = [&item[..], &heir.scope].concat();
        self.plan.tasks.push_back(Task::Send(heir));
        self.list(&inherited);
        self.plan.call(Role::Reads, self.resource, &inherited);
        Some(())
    }

    /// Deletes what an item refers to.
    fn linked(&mut self) -> Option<()> {
        let in_path: Vec<_> = self.plan.api.operations[self.create].route.resources().collect();
        let links = self.plan.api.operations[self.create].linked.iter().map(|link| link.1);
        let resource = *Vec::from_iter(links.filter(|own| !in_path.contains(own))).choose(self.plan.random)?;
        self.plan.pick(Role::Deletes, resource)?;
        let create = self.plan.pick(Role::Creates, resource)?;
        let above = self.plan.complete(create, &Scope::new(), 0)?;
        let target = self.plan.make(create, &above, BodyKind::Usual);
        let item = self.plan.make(self.create, &[&self.around[..], &target].concat(), BodyKind::Usual);
        self.plan.call(Role::Deletes, resource, &target);
        self.plan.call(Role::Reads, resource, &target);
        self.look(&item);
        self.list(&item);
        self.delete(&item);
        Some(())
    }

    /// Filters a list for an item, before and after it is deleted.
    fn search(&mut self) -> Option<()> {
        let list = self.plan.list_of(self.create)?;
        let operation = &self.plan.api.operations[list];
        operation.options.iter().find(|name| !operation.paging.has(name))?;
        self.plan.pick(Role::Deletes, self.resource)?;
        let item = self.make(BodyKind::Full);
        self.look(&item);
        let search = Task::Send(Request { query: Query::Matching, ..self.plan.request(list, &item, BodyKind::Usual) });
        self.plan.tasks.push_back(search.clone());
        self.delete(&item);
        self.plan.tasks.push_back(search);
        Some(())
    }

    fn pages(&mut self) -> Option<()> {
        let list = self.plan.list_of(self.create)?;
        self.plan.api.operations[list].paging.position.as_ref()?;
        let mut item = Scope::new();
        for _ in 0..tuning::LISTED_ITEMS {
            item = self.make(BodyKind::Usual);
        }
        let size = self.plan.random.random_range(2..=4);
        // Joust's own items are mostly at one end of a list, and only their absence is a failure.
        for first in [Query::First(size), Query::AllBut(size)] {
            for query in [Query::Whole, first, Query::Next(tuning::PAGES)] {
                self.plan
                    .tasks
                    .push_back(Task::Send(Request { query, ..self.plan.request(list, &item, BodyKind::Usual) }));
            }
        }
        Some(())
    }

    /// The reads come twice, since one may only be known to need a credential by another.
    fn anonymous(&mut self) -> Option<()> {
        let roles =
            [Role::Reads, Role::Lists, Role::Reads, Role::Updates, Role::Replaces, Role::Creates, Role::Deletes];
        let mut guarded: Vec<_> = roles.iter().flat_map(|&role| self.plan.api.with_role(role, self.resource)).collect();
        guarded.retain(|own| {
            own.1.credential != Credential::Optional && (!own.1.is(Role::Creates) || own.0 == self.create)
        });
        guarded.first()?;
        let item = self.make(BodyKind::Full);
        for (index, operation) in guarded {
            let scope = self.plan.complete(index, &item, 0)?;
            let request = if operation.is(Role::Creates) {
                self.plan.creating(index, &self.around, BodyKind::Usual)
            } else {
                self.plan.request(index, &scope, BodyKind::Usual)
            };
            self.plan.tasks.push_back(Task::Send(Request { is_anonymous: true, ..request }));
        }
        self.look(&item);
        Some(())
    }

    /// A duplicate by itself first shows whether the service refuses those.
    fn create_race(&mut self) {
        let first = self.make(BodyKind::Styled(Style::Plain, 0.0));
        self.attempt(BodyKind::SameAs(name_in(&first)));
        for is_duplicate in [true, true, false] {
            let one = self.plan.creating(self.create, &self.around, BodyKind::Full);
            let body = if is_duplicate { BodyKind::SameAs(name_in(&one.scope)) } else { BodyKind::Full };
            let other = self.plan.creating(self.create, &self.around, body);
            self.plan.tasks.push_back(Task::Overlap(one, other));
        }
        self.list(&first);
    }

    fn update_race(&mut self) -> Option<()> {
        let write = self.plan.pick(Role::Updates, self.resource).or(self.plan.pick(Role::Replaces, self.resource))?;
        let item = self.make(BodyKind::Full);
        let item = self.plan.complete(write, &item, 0)?;
        self.look(&item);
        for _ in 0..2 {
            let nth = self.any_field();
            let [one, other] = [nth, nth + 1].map(|nth| self.plan.request(write, &item, BodyKind::Single(nth)));
            self.plan.tasks.push_back(Task::Overlap(one, other));
            self.look(&item);
        }
        Some(())
    }

    /// A PUT may create the item anew, which nobody would then remove.
    fn delete_race(&mut self) -> Option<()> {
        let delete = self.plan.pick(Role::Deletes, self.resource)?;
        let rival = self.plan.pick(Role::Updates, self.resource).unwrap_or(delete);
        let item = self.make(BodyKind::Usual);
        let item = self.plan.complete(rival, &item, 0)?;
        let [one, other] = [rival, delete].map(|operation| self.plan.request(operation, &item, BodyKind::Usual));
        self.plan.tasks.push_back(Task::Overlap(one, other));
        self.look(&item);
        Some(())
    }
}
