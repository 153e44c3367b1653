//! What a request has created, and the request that removes it again.

use super::{Api, Argument, Operation, Role, Route, RoutePart, fields, markers};
use crate::{Value, percent_decoded};

/// The most bytes that are kept of a body that is not JSON.
const LONGEST_TEXT: usize = 4096;

#[derive(Clone, Debug)]
pub struct Response {
    pub status: u16,
    /// Its JSON, or else its text. It is `""` if there is none.
    pub body: Value,
    /// By their names in lower case.
    pub headers: Value,
}

fn head_and_body(message: &[u8]) -> (String, &[u8]) {
    let end = message.windows(2).position(|pair| pair == b"\n\n").unwrap_or(message.len());
    (String::from_utf8_lossy(&message[..end]).into_owned(), message.get(end + 2..).unwrap_or_default())
}

impl Response {
    /// Reads the canonical form. The `Date` is dropped, so that equal responses are one value.
    pub fn read(message: &[u8], parse_json: fn(&[u8]) -> Option<Value>) -> Option<Self> {
        let (head, body) = head_and_body(message);
        let mut headers = indexmap::IndexMap::<&str, Vec<&str>>::new();
        for (name, value) in head.lines().skip(1).filter_map(|line| line.split_once(':')) {
            headers.entry(name).or_default().push(value.trim());
        }
        headers.shift_remove("date");
        Some(Self {
            status: head.get(..3)?.parse().ok()?,
            body: parse_json(body).unwrap_or_else(|| Value::from_bytes(&body[..body.len().min(LONGEST_TEXT)])),
            headers: fields::object(headers.iter().map(|(name, values)| (*name, Value::text(values.join(", "))))),
        })
    }

    /// From the captures of `response!`.
    pub fn of_values(values: &[Value]) -> Option<Self> {
        let [status, body, headers] = values else { return None };
        Some(Self { status: status.as_int()?.try_into().ok()?, body: body.clone(), headers: headers.clone() })
    }

    pub fn into_values(self) -> Vec<Value> {
        vec![Value::Int(self.status.into()), self.body, self.headers]
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub fn is_refusal(&self) -> bool {
        (400..500).contains(&self.status)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        fields::get(&self.headers, name)?.as_str()
    }
}

/// Where the key of a new item is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeySource {
    Request,
    Location,
    /// In the response's body: for each segment, the members that lead to it.
    Body(Vec<Vec<String>>),
}

#[derive(Clone, Debug)]
pub struct Creation {
    pub resource: usize,
    pub key: Value,
    pub source: KeySource,
    /// What else its key may be, if the field was a guess.
    pub other_keys: Vec<Value>,
}

impl Api {
    /// The item that a create has made, if it is Joust's own and has an address. `chosen` is the key in the request's path.
    pub fn creation(
        &self,
        operation: &Operation,
        chosen: Option<&Value>,
        sent: &Value,
        response: &Response,
    ) -> Option<Creation> {
        let Some((Role::Creates, index)) = operation.role else { return None };
        if !response.is_success() {
            return None;
        }
        let found = |key, source| Some(Creation { resource: index, key, source, other_keys: Vec::new() });
        if let Some(key) = chosen {
            return if fields::is_key(key) { found(key.clone(), KeySource::Request) } else { None };
        }
        let resource = &self.resources[index];
        let shown = resource.item_in(&response.body);
        if response.status == 200 && may_be_someone_elses(operation, sent, &shown.fields) {
            return None;
        }
        let in_body = resource.key_in(&shown.fields);
        let in_location = self.key_in_location(index, response);
        match (in_body, in_location) {
            (Some((key, written)), located) if located.as_ref().is_none_or(|own| own.to_bytes() == key.to_bytes()) => {
                let is_chosen = resource.key_in(sent).is_some_and(|own| own.0 == key);
                let steps = |part: &str| [&shown.path[..], &spelled(&shown.fields, part)].concat();
                let source = KeySource::Body(written.split('/').map(steps).collect());
                let mut other_keys = resource.keys_in(&shown.fields);
                other_keys.retain(|other| *other != key && located.is_none());
                Some(Creation {
                    resource: index,
                    key,
                    source: if is_chosen { KeySource::Request } else { source },
                    other_keys,
                })
            }
            (_, Some(key)) => found(key, KeySource::Location),
            _ => found(resource.key_in(sent).filter(|own| markers::is_marked(&own.0))?.0, KeySource::Request),
        }
    }

    /// The end of the `Location`, if that is where the items of the resource are.
    fn key_in_location(&self, resource: usize, response: &Response) -> Option<Value> {
        let path = response.header("location")?.split(['?', '#']).next()?;
        let is_of_item = |own: &&Operation| own.is(Role::Reads) || own.is(Role::Deletes);
        let mut routes = self.operations.iter().filter(|own| own.resource() == Some(resource)).filter(is_of_item);
        routes.find_map(|operation| {
            let pieces = path.match_indices('/').find_map(|slash| operation.route.split(&path[slash.0..]))?;
            let is_own = |part: &RoutePart| matches!(part, RoutePart::Item { resource: own, .. } if *own == resource);
            let key =
                Value::from_bytes(&percent_decoded(pieces[operation.route.0.iter().position(is_own)?].as_bytes()));
            fields::is_key(&key).then_some(key)
        })
    }

    /// The operation that a request in canonical form is, and the text of each part of its path. Text beats a hole.
    pub fn operations_for<'r>(&self, request: &'r [u8]) -> Vec<(&Operation, Vec<&'r str>)> {
        let line = request.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let Some((method, target)) = str::from_utf8(line).ok().and_then(|line| line.split_once(' ')) else {
            return Vec::new();
        };
        let path = target.split('?').next().unwrap_or_default();
        let fitting = self.operations.iter().filter(|own| own.method == method);
        let mut found: Vec<_> = fitting.filter_map(|own| Some((own, own.route.split(path)?))).collect();
        let text = |route: &Route| -> usize {
            route.0.iter().map(|part| if let RoutePart::Text(text) = part { text.len() } else { 0 }).sum()
        };
        let most = found.iter().map(|own| text(&own.0.route)).max();
        found.retain(|own| Some(text(&own.0.route)) == most);
        found
    }

    /// What an exchange in canonical form has created, with the paths whose DELETE may remove it, the likeliest first.
    pub fn created_by(&self, request: &[u8], response: &[u8]) -> Option<(Creation, Vec<String>)> {
        let (operation, pieces) = self.operations_for(request).into_iter().find(|own| own.0.is(Role::Creates))?;
        let body = (self.parse_json)(head_and_body(request).1).unwrap_or_else(|| Value::from_bytes(request));
        let sent = operation.fields_of(&body).unwrap_or(&body);
        let is_key = |part: &RoutePart| matches!(part, RoutePart::Value(_));
        let chosen = if operation.arguments.contains(&Argument::Key) {
            operation.route.0.iter().rposition(is_key)
        } else {
            None
        };
        let chosen = chosen.map(|index| Value::from_bytes(&percent_decoded(pieces[index].as_bytes())));
        let creation = self.creation(operation, chosen.as_ref(), sent, &Response::read(response, self.parse_json)?)?;
        let keys = [&creation.key].into_iter().chain(&creation.other_keys);
        let paths = keys.filter_map(|key| self.removal(operation, &pieces, creation.resource, key)).collect();
        Some((creation, paths))
    }

    /// The path that removes an item which an update has given a new key.
    pub fn renamed_by(&self, request: &[u8], response: &[u8]) -> Option<String> {
        let is_update = |own: &Operation| own.is(Role::Updates) || own.is(Role::Replaces);
        let (operation, pieces) = self.operations_for(request).into_iter().find(|own| is_update(own.0))?;
        let resource = &self.resources[operation.resource()?];
        let response = Response::read(response, self.parse_json).filter(Response::is_success)?;
        let key = resource.key_in(&resource.item_in(&response.body).fields)?.0;
        if !markers::has_any(&key, &markers::of(&Value::from_bytes(head_and_body(request).1))) {
            return None;
        }
        self.removal(operation, &pieces, operation.resource()?, &key)
    }

    /// `pieces` are those of a request of `operation`, which name the item's parents.
    fn removal(&self, operation: &Operation, pieces: &[&str], resource: usize, key: &Value) -> Option<String> {
        let piece = |part: &RoutePart| match part {
            RoutePart::Text(text) => Some(text.clone()),
            RoutePart::Item { resource: own, segments } if *own == resource => Some(Route::spelling(key, *segments)),
            RoutePart::Item { .. } => Some(pieces[operation.route.0.iter().position(|own| own == part)?].to_owned()),
            RoutePart::Value(_) => None,
        };
        self.with_role(Role::Deletes, resource).find_map(|(_, delete)| delete.route.0.iter().map(piece).collect())
    }
}

/// The members on the way to `a.b`, as the object spells them.
fn spelled(object: &Value, path: &str) -> Vec<String> {
    let mut level = object;
    let mut names = Vec::new();
    for wanted in path.split('.') {
        let member = fields::members(level).find(|own| fields::folded(own.0) == fields::folded(wanted));
        let Some((name, inner)) = member else { break };
        names.push(name.to_owned());
        level = inner;
    }
    names
}

/// A 200 may answer a duplicate with the item that was there.
fn may_be_someone_elses(operation: &Operation, sent: &Value, shown: &Value) -> bool {
    if markers::has_any(shown, &markers::of(sent)) {
        return false;
    }
    let mut marked = fields::members(sent).filter(|own| markers::is_marked(own.1) && !fields::is_secret(own.0));
    operation.names_status(201) || marked.any(|own| fields::get(shown, own.0).is_some_and(|own| !fields::is_empty(own)))
}
