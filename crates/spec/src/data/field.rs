//! What an output asks of the value at one path of a JSON message.

use joust_model::{Value, cut};

use super::{
    json::{Document, Unheld, to_json},
    json_path::JsonPath,
    reading::{Param, Readings, with},
    template::{self, Part},
};
use crate::expr::witness::Partial;

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub path: JsonPath,
    /// `None` if the message must have nothing there.
    pub wanted: Option<Wanted>,
    /// As the user wrote the value.
    pub written: String,
}

/// A value with holes. Each is an index into the output's parameters.
#[derive(Clone, Debug)]
pub(crate) enum Wanted {
    Hole(usize),
    Scalar(Value),
    Text(Vec<Part<usize>>),
    List(Vec<Wanted>),
    Map(Vec<(Value, Wanted)>),
}

impl Field {
    /// What the path gives, if it selects anything or gives a list.
    fn observed(&self, document: &Document) -> Result<Option<Value>, &'static str> {
        let mut selected = self.path.select(document)?;
        if self.path.is_singular() || (self.wanted.is_none() && selected.is_empty()) {
            return Ok(selected.pop());
        }
        Ok(Some(Value::list(selected)))
    }

    pub(super) fn read(&self, document: &Document, captures: &[Param], start: Partial, out: &mut Readings) {
        let (wanted, observed) = match (&self.wanted, self.observed(document)) {
            (_, Err(limit)) => return out.limit = Some(limit),
            (None, Ok(None)) => return out.found.push(start),
            (Some(wanted), Ok(Some(observed))) => (wanted, observed),
            _ => return,
        };
        match document.exact.as_ref().and_then(|_| Unheld::within(&observed)) {
            Some(unheld) => out.limit = Some(unheld.limit()),
            None => wanted.read(&observed, captures, start, out),
        }
    }

    pub(super) fn mismatch(&self, document: &Document, captures: &[Param]) -> Option<String> {
        let readings = Readings::start(captures).then(|start, out| self.read(document, captures, start, out));
        if !readings.found.is_empty() {
            return None;
        }
        let Self { path, written, .. } = self;
        let found = self.observed(document).ok()?;
        let observed = found.as_ref().map_or("missing".to_owned(), |value| cut(&to_json(value), 200));
        Some(match self.wanted {
            None => format!("{path} is {observed}, and should be absent"),
            Some(Wanted::Hole(_)) if found.is_none() => format!("{path} is missing"),
            Some(Wanted::Hole(capture)) => {
                format!("{path} is {observed}, which is no value for `{}`", captures[capture].name)
            }
            Some(_) => format!("{path} is {observed}, not {written}"),
        })
    }
}

impl Wanted {
    fn read(&self, observed: &Value, captures: &[Param], start: Partial, out: &mut Readings) {
        let each = |start, pairs: &mut dyn Iterator<Item = (&Self, Option<&Value>)>| {
            pairs.fold(Readings::of(start), |readings, (wanted, observed)| match observed {
                Some(observed) => readings.then(|start, out| wanted.read(observed, captures, start, out)),
                None => Readings::default(),
            })
        };
        match (self, observed) {
            (&Self::Hole(capture), _) => {
                out.found.extend(captures[capture].domain.member(observed).and_then(|own| with(start, capture, own)));
            }
            (Self::Scalar(value), _) if value == observed => out.found.push(start),
            (Self::Text(parts), Value::Text(text)) => out.add_template(parts, text.as_bytes(), captures, &start),
            (Self::List(wanted), Value::List(items)) if wanted.len() == items.len() => {
                out.add(each(start, &mut wanted.iter().zip(items.iter().map(Some))));
            }
            (Self::Map(wanted), Value::Map(members)) if wanted.len() == members.len() => {
                out.add(each(start, &mut wanted.iter().map(|(name, wanted)| (wanted, members.get(name)))));
            }
            _ => {}
        }
    }

    pub(super) fn write(&self, values: &[Value]) -> Result<Value, String> {
        Ok(match self {
            Self::Hole(capture) => values[*capture].clone(),
            Self::Scalar(value) => value.clone(),
            Self::Text(parts) => {
                Value::from_bytes(&template::render(parts, |&hole, encoding, out| encoding.write(&values[hole], out))?)
            }
            Self::List(items) => {
                Value::list(items.iter().map(|item| item.write(values)).collect::<Result<Vec<_>, _>>()?)
            }
            Self::Map(members) => {
                let member = |(name, wanted): &(Value, Self)| Ok((name.clone(), wanted.write(values)?));
                Value::map(members.iter().map(member).collect::<Result<Vec<_>, String>>()?)
            }
        })
    }
}
