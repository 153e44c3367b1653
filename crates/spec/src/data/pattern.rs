//! The messages that count as an output: reading values out of one, and making one from values.

use std::fmt::Write;

use regex::bytes::Regex;
use regex_syntax::hir::Hir;
use serde_json::Value as Json;

use crate::{
    Value,
    data::{
        domain::Domain,
        json_path::JsonPath,
        sample,
        template::{self, Encoding, Part},
    },
    spec::Param,
};

#[derive(Clone, Debug)]
pub(crate) enum Pattern {
    Exact(Vec<u8>),
    Closed,
    /// A hole is the index of its capture. The regex has one group for each hole.
    Template(Vec<Part<usize>>, Regex),
    Regex(Regex, Hir),
    Json {
        captures: Vec<JsonPath>,
        required: Vec<(JsonPath, Json)>,
    },
}

impl Pattern {
    pub(crate) fn template(parts: Vec<Part<usize>>, captures: &[Param]) -> Result<Self, regex::Error> {
        if parts.iter().all(|part| matches!(part, Part::Bytes(_))) {
            return template::render(&parts, |_, _, _| Ok(())).map(Self::Exact);
        }
        let escaped = |bytes: &[u8]| bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
        let mut regex = String::from(r"(?s-u)\A");
        for part in &parts {
            _ = match part {
                Part::Bytes(bytes) => write!(regex, "{}", escaped(bytes)),
                Part::Rest => write!(regex, ".*"),
                &Part::Masked { bits, mask } => {
                    let fitting: Vec<_> = (0..=u8::MAX).filter(|byte| byte & mask == bits).collect();
                    write!(regex, "[{}]", escaped(&fitting))
                }
                Part::Hole(_, Encoding::Unsigned { bytes, .. }) => write!(regex, "(.{{{bytes}}})"),
                Part::Hole(capture, Encoding::Text) => match &captures[*capture].domain {
                    Domain::List(values) => {
                        let choices: Vec<_> = values.iter().map(|value| escaped(&value.to_bytes())).collect();
                        write!(regex, "({})", choices.join("|"))
                    }
                    domain if domain.is_integer() => write!(regex, "(-?[0-9]+)"),
                    _ => write!(regex, "(.*?)"),
                },
            };
        }
        Ok(Self::Template(parts, Regex::new(&(regex + r"\z"))?))
    }

    /// The values of the captures, if the message fits. `None` for a message is a hang-up.
    pub(crate) fn read(&self, message: Option<&[u8]>, captures: &[Param]) -> Option<Vec<Value>> {
        let Some(message) = message else { return matches!(self, Self::Closed).then(Vec::new) };
        match self {
            Self::Closed => None,
            Self::Exact(bytes) => (bytes == message).then(Vec::new),
            Self::Template(parts, regex) => {
                let groups = regex.captures(message)?;
                let holes = parts.iter().filter_map(|part| match part {
                    Part::Hole(capture, encoding) => Some((*capture, *encoding)),
                    _ => None,
                });
                let mut values = vec![None; captures.len()];
                for ((capture, encoding), group) in holes.zip(groups.iter().skip(1)) {
                    let (domain, bytes) = (&captures[capture].domain, group?.as_bytes());
                    let value = match encoding {
                        Encoding::Text => domain.read(bytes)?,
                        _ => domain.admit(Value::Int(encoding.read_unsigned(bytes)?))?,
                    };
                    if *values[capture].get_or_insert_with(|| value.clone()) != value {
                        return None;
                    }
                }
                values.into_iter().collect()
            }
            Self::Regex(regex, _) => {
                let groups = regex.captures(message)?;
                let read = |capture: &Param| match groups.name(&capture.name) {
                    Some(group) => capture.domain.read(group.as_bytes()),
                    None => Some(Value::Null),
                };
                captures.iter().map(read).collect()
            }
            Self::Json { captures: paths, required } => {
                let json: Json = serde_json::from_slice(message).ok()?;
                required.iter().all(|(path, value)| path.get(&json) == Some(value)).then_some(())?;
                let read = |(path, capture): (&JsonPath, &Param)| capture.domain.admit(path.get(&json)?.clone().into());
                paths.iter().zip(captures).map(read).collect()
            }
        }
    }

    /// A message with these values. `None` is a hang-up.
    pub(crate) fn write(&self, values: &[Value], captures: &[Param]) -> Result<Option<Vec<u8>>, String> {
        Ok(Some(match self {
            Self::Closed => return Ok(None),
            Self::Exact(bytes) => bytes.clone(),
            Self::Template(parts, _) => {
                template::render(parts, |&hole, encoding, out| encoding.write(&values[hole], out))?
            }
            Self::Regex(_, hir) => sample::sample(hir, 0, &|name| {
                Some(values[captures.iter().position(|capture| capture.name == name)?].to_bytes())
            }),
            Self::Json { captures: paths, required } => {
                let mut json = Json::Object(Default::default());
                required.iter().for_each(|(path, value)| path.set(&mut json, value.clone()));
                paths.iter().zip(values).for_each(|(path, value)| path.set(&mut json, value.to_json()));
                json.to_string().into_bytes()
            }
        }))
    }

    /// A value that the SUT might invent for a capture. Each `variant` gives another.
    pub(crate) fn invent(&self, capture: &Param, variant: usize) -> Option<Value> {
        let number = variant as i64 + 1;
        match self {
            Self::Regex(_, hir) => {
                capture.domain.read(&sample::sample(sample::group(hir, &capture.name)?, variant, &|_| None))
            }
            _ => capture.domain.admit(Value::Int(number)),
        }
    }
}
