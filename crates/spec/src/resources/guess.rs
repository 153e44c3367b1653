//! The response of a plain service that keeps the rules, for looking ahead.

use joust_model::{
    Random, Shape, Style, Value,
    api::{Argument, Item, Life, Response, Role, fields},
};
use rand::SeedableRng;

use super::{Call, address::Target, exchange::Exchange, reads::PRESENCE};

fn response(status: u16, body: Value) -> Response {
    let media = if body == Value::text("") { None } else { Some(("content-type", Value::text("application/json"))) };
    Response { status, body, headers: fields::object(media) }
}

fn bare(status: u16) -> Response {
    response(status, Value::text(""))
}

fn merged(under: &Value, over: &Value) -> Value {
    let members = fields::members(under).chain(fields::members(over)).filter(|own| own.0 != PRESENCE);
    fields::object(members.map(|own| (own.0, own.1.clone())))
}

/// The likeliest come first. The last is a refusal that no rule forbids.
pub(crate) fn guesses(call: Call<'_>, frame: &[Value]) -> Vec<Response> {
    let nothing = bare(204);
    let likely = Exchange::new(call, &nothing, frame).likely_response();
    vec![likely, bare(409), bare(429)]
}

impl Exchange<'_> {
    fn likely_response(&self) -> Response {
        let statuses = self.operation.statuses.iter().filter_map(|status| status.parse().ok());
        let status = statuses.filter(|status| (200..300).contains(status)).max().unwrap_or(200);
        let schema = self.operation.documents(status).and_then(|index| self.call.contract.responses[index].as_ref());
        let sample = schema.and_then(|own| own.draw(Style::Least, &mut Random::seed_from_u64(0)));
        let is_invalid = self.operation.body.as_ref().is_some_and(|shape| !shape.contains(&self.body));
        let body = match (self.operation.role, self.target()) {
            _ if self.is_anonymous => return bare(401),
            (_, Target::Gone(..) | Target::Elsewhere(..)) => return bare(404),
            _ if is_invalid => return bare(400),
            (Some((Role::Creates, resource)), _) => {
                let key = self.argument(&Argument::Key).cloned();
                let number = Value::Int(self.items.0.count().unwrap_or(0) as i128 + 1);
                self.dressed(resource, sample, &self.writable(resource), Some(key.unwrap_or(number)))
            }
            (Some((Role::Reads | Role::Updates | Role::Replaces, resource)), Target::Live(_, item)) => {
                self.dressed(resource, sample, &merged(&item.fields, &self.writable(resource)), None)
            }
            (Some((Role::Lists, resource)), parent) => {
                let children = self.items_of(resource, Some(&parent.name())).into_iter().map(|own| own.1);
                let live = children.filter(|item: &Item| self.items.life(item) == Life::Live);
                let entries = Value::list(live.map(|item| item.fields));
                let member = sample.iter().flat_map(fields::members).find(|own| matches!(own.1, Value::List(_)));
                let member = member.map_or("data", |own| own.0).to_owned();
                let wrapper = sample.filter(|own| matches!(own, Value::Map(_)));
                wrapper.map_or(entries.clone(), |own| own.with_entry(Value::text(member), entries))
            }
            _ => sample.unwrap_or(Value::text("")),
        };
        if status == 204 { bare(status) } else { response(status, body) }
    }

    fn writable(&self, resource: usize) -> Value {
        let read_only = &self.api.resources[resource].read_only;
        let members = fields::members(&self.sent).filter(|own| read_only.iter().all(|name| name != own.0));
        fields::object(members.map(|own| (own.0, own.1.clone())))
    }

    /// The fields in the envelope of a sample of the response, with whatever else that requires.
    fn dressed(&self, resource: usize, sample: Option<Value>, own: &Value, new_key: Option<Value>) -> Value {
        let resource = &self.api.resources[resource];
        let sample = sample.unwrap_or(Value::map([]));
        let shown = resource.item_in(&sample);
        let mut item = merged(&shown.fields, own);
        if let Some((key, field)) = new_key.zip(resource.keys.first())
            && resource.key_in(own).is_none()
        {
            let is_text = fields::get(&item, field).is_some_and(|own| own.as_str().is_some());
            item = item.with_entry(Value::text(field), if is_text { Value::text(fields::text_of(&key)) } else { key });
        }
        match &shown.path[..] {
            [envelope] => sample.with_entry(Value::text(envelope), item),
            _ => item,
        }
    }
}
