//! The messages that count as an output: reading values out of one, and making one from values.

use joust_model::{Value, cut, quoted};
use regex::bytes::Regex;
use regex_syntax::hir::Hir;
use serde_json::Value as Json;

use super::{
    domain::Domain,
    http::{Response, Status},
    json_path::JsonPath,
    sample,
    template::{self, Encoding, Holes, Matcher, Part},
};
use crate::data::json::{from_json, to_json};
use crate::expr::witness::Partial;

#[derive(Clone, Debug)]
pub(crate) struct Param {
    /// For a hole that computes its value, the expression.
    pub name: String,
    pub domain: Domain,
}

/// A capture is an index into the output's parameters.
#[derive(Clone, Debug)]
pub(crate) enum Pattern {
    Exact(Vec<u8>),
    /// A hang-up, or only one with this exit code.
    Closed(Option<i32>),
    Template(Vec<Part<usize>>),
    Regex(Box<RegexPattern>),
    Json(Vec<(JsonPath, Field)>),
    Http(Box<HttpPattern>),
}

#[derive(Clone, Debug)]
pub(crate) struct RegexPattern {
    pub for_text: Regex,
    /// For a message that is not UTF-8, in which `.` would stop at the first stray byte.
    pub for_bytes: Regex,
    pub hir: Hir,
}

#[derive(Clone, Debug)]
pub(crate) enum Field {
    Captured(usize),
    Required(Value),
    Absent,
}

#[derive(Clone, Debug)]
pub(crate) struct HttpPattern {
    /// Any of these; none allows all.
    pub statuses: Vec<Status>,
    pub headers: Vec<(String, Pattern)>,
    pub body: Option<Pattern>,
}

/// The ways in which a message fits.
#[derive(Default)]
pub(crate) struct Readings {
    pub found: Vec<Partial>,
    pub has_skipped: bool,
}

struct Captures<'a>(&'a [Param]);

/// A capture that stands twice has one value.
fn with(reading: &Partial, capture: usize, value: Value) -> Option<Partial> {
    let mut reading = reading.clone();
    (*reading[capture].get_or_insert_with(|| value.clone()) == value).then_some(reading)
}

impl Holes<usize> for Captures<'_> {
    type Reading = Partial;

    fn reach(&self, &capture: &usize, rest: &[u8]) -> usize {
        self.0[capture].domain.reach(rest)
    }

    fn take(&self, &capture: &usize, encoding: Encoding, bytes: &[u8], reading: &Partial) -> Option<Partial> {
        let domain = &self.0[capture].domain;
        with(
            reading,
            capture,
            if encoding == Encoding::Text { domain.read(bytes)? } else { domain.admit(&encoding.read(bytes)?)? },
        )
    }
}

impl Pattern {
    pub(crate) fn template(parts: Vec<Part<usize>>) -> Self {
        let is_exact = parts.iter().all(|part| matches!(part, Part::Bytes(_)));
        match template::render(&parts, |_, _, _| Err(())) {
            Ok(bytes) if is_exact => Self::Exact(bytes),
            _ => Self::Template(parts),
        }
    }

    pub(crate) fn read(&self, message: &[u8], captures: &[Param]) -> Readings {
        let mut readings = Readings::default();
        self.extend(message, captures, vec![None; captures.len()], &mut readings);
        readings
    }

    /// Adds the readings of the message that agree with `start`.
    fn extend(&self, message: &[u8], captures: &[Param], start: Partial, out: &mut Readings) {
        match self {
            Self::Closed(_) => {}
            Self::Exact(bytes) => out.found.extend((bytes == message).then_some(start)),
            Self::Template(parts) => {
                let holes = Captures(captures);
                let matcher = Matcher::run(&holes, parts, message, &start);
                out.has_skipped |= matcher.has_skipped;
                out.found.extend(matcher.readings);
            }
            Self::Regex(pattern) => out.found.extend(pattern.read(message, captures, start)),
            Self::Json(fields) => {
                let Ok(json) = serde_json::from_slice(message) else { return };
                out.found.extend(
                    fields
                        .iter()
                        .try_fold(start, |reading, (path, field)| field.read(path.get(&json), captures, reading)),
                );
            }
            Self::Http(pattern) => {
                let Some(response) = Response::parse(message).filter(|response| pattern.has_status(response.status))
                else {
                    return;
                };
                let mut readings = vec![start];
                for (name, part) in pattern.parts() {
                    let mut longer = Readings::default();
                    for text in name.map_or_else(|| vec![response.body], |name| response.header(name).collect()) {
                        readings.iter().for_each(|reading| part.extend(text, captures, reading.clone(), &mut longer));
                    }
                    out.has_skipped |= longer.has_skipped;
                    readings = longer.found;
                }
                out.found.extend(readings);
            }
        }
    }

    /// The part of a structured message that does not fit.
    pub(crate) fn mismatch(&self, message: &[u8], captures: &[Param]) -> Option<String> {
        match self {
            Self::Json(fields) => {
                let Ok(json) = serde_json::from_slice(message) else { return Some("it is not JSON".to_owned()) };
                let is_wrong = |(path, field): &&(JsonPath, Field)| {
                    field.read(path.get(&json), captures, vec![None; captures.len()]).is_none()
                };
                let (path, field) = fields.iter().find(is_wrong)?;
                let observed = path.get(&json).map_or("missing".to_owned(), |value| cut(&value.to_string(), 200));
                Some(match field {
                    Field::Required(value) => format!("{path} is {observed}, not {}", to_json(value)),
                    Field::Absent => format!("{path} is {observed}, and should be absent"),
                    Field::Captured(capture) => {
                        format!("{path} is {observed}, which is no value for `{}`", captures[*capture].name)
                    }
                })
            }
            Self::Http(pattern) => {
                let response = Response::parse(message)?;
                if !pattern.has_status(response.status) {
                    let expected: Vec<_> = pattern.statuses.iter().map(Status::to_string).collect();
                    return Some(format!("the status is {}, not {}", response.status, expected.join(" or ")));
                }
                pattern.parts().find_map(|(name, part)| {
                    let fits = |text: &[u8]| !part.read(text, captures).found.is_empty();
                    let Some(name) = name else {
                        let whole = || format!("the body {} does not fit", quoted(response.body, 200));
                        return (!fits(response.body))
                            .then(|| part.mismatch(response.body, captures).unwrap_or_else(whole));
                    };
                    let observed = response.header(name).next().map_or("missing".to_owned(), |text| quoted(text, 200));
                    (!response.header(name).any(fits)).then(|| format!("the header {name} is {observed}"))
                })
            }
            _ => None,
        }
    }

    /// A message with these values. `None` is a hang-up.
    pub(crate) fn write(&self, values: &[Value], captures: &[Param]) -> Result<Option<Vec<u8>>, String> {
        Ok(Some(match self {
            Self::Closed(_) => return Ok(None),
            Self::Exact(bytes) => bytes.clone(),
            Self::Template(parts) => {
                template::render(parts, |&hole, encoding, out| encoding.write(&values[hole], out))?
            }
            Self::Regex(pattern) => sample::sample(&pattern.hir, 0, &|name| {
                Some(values[captures.iter().position(|capture| capture.name == name)?].to_bytes().into_owned())
            }),
            Self::Json(fields) => {
                let mut json = Json::Object(Default::default());
                for (path, field) in fields {
                    match field {
                        Field::Required(value) => path.set(&mut json, to_json(value)),
                        Field::Captured(capture) => path.set(&mut json, to_json(&values[*capture])),
                        Field::Absent => {}
                    }
                }
                json.to_string().into_bytes()
            }
            Self::Http(pattern) => {
                let mut message = format!("{} \n", pattern.statuses.first().map_or(200, Status::example)).into_bytes();
                let write = |part: &Self| part.write(values, captures).map(Option::unwrap_or_default);
                for (name, part) in &pattern.headers {
                    message.extend([name.as_bytes(), b": ", &write(part)?, b"\n"].concat());
                }
                message.push(b'\n');
                message.extend(pattern.body.as_ref().map(write).transpose()?.unwrap_or_default());
                message
            }
        }))
    }

    /// A value that the SUT might invent for a capture. Each `variant` gives another.
    pub(crate) fn invent(&self, capture: &Param, variant: usize) -> Option<Value> {
        let body = if let Self::Http(pattern) = self { pattern.body.as_ref() } else { Some(self) };
        if let Some(Self::Regex(pattern)) = body
            && let Some(group) = sample::group(&pattern.hir, &capture.name)
        {
            return capture.domain.read(&sample::sample(group, variant, &|_| None));
        }
        match &capture.domain {
            Domain::Bool => Some(Value::Bool(variant.is_multiple_of(2))),
            Domain::Fixed(choices) => choices.draw(&mut rand::SeedableRng::seed_from_u64(variant as u64)),
            domain => domain.admit(&Value::Int(variant as i128 + 1)),
        }
    }
}

impl RegexPattern {
    fn read(&self, message: &[u8], captures: &[Param], start: Partial) -> Option<Partial> {
        let regex = if std::str::from_utf8(message).is_ok() { &self.for_text } else { &self.for_bytes };
        let groups = regex.captures(message)?;
        regex.capture_names().flatten().try_fold(start, |reading, name| {
            let capture = captures.iter().position(|capture| capture.name == name)?;
            with(
                &reading,
                capture,
                groups.name(name).map_or(Some(Value::Null), |group| captures[capture].domain.read(group.as_bytes()))?,
            )
        })
    }
}

impl Field {
    fn read(&self, json: Option<&Json>, captures: &[Param], reading: Partial) -> Option<Partial> {
        match self {
            Self::Absent => json.is_none().then_some(reading),
            Self::Required(value) => (from_json(json?) == *value).then_some(reading),
            &Self::Captured(capture) => with(&reading, capture, captures[capture].domain.member(&from_json(json?))?),
        }
    }
}

impl HttpPattern {
    fn has_status(&self, status: u16) -> bool {
        self.statuses.is_empty() || self.statuses.iter().any(|own| own.covers(status))
    }

    /// Each header with its name, and then the body.
    fn parts(&self) -> impl Iterator<Item = (Option<&str>, &Pattern)> {
        self.headers
            .iter()
            .map(|(name, part)| (Some(name.as_str()), part))
            .chain(self.body.iter().map(|body| (None, body)))
    }
}
