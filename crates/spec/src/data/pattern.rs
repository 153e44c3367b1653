//! The messages that count as an output: reading values out of one, and making one from values.

use std::{borrow::Cow, sync::Arc};

use joust_model::{Choices, Value, api, percent_decoded, quoted, resp};
use regex::bytes::Regex;
use regex_syntax::hir::Hir;

use super::{
    domain::Domain,
    field::Field,
    http::{EVENT, EVENT_STATUS, Response, Status},
    json::{Document, parse_json, to_json},
    reading::{Param, Readings, with},
    sample,
    template::{self, Part},
};
use crate::{ProtocolSyntax, expr::witness::Partial, schema::Schema};

/// A capture is an index into the output's parameters.
#[derive(Clone, Debug)]
pub(crate) enum Pattern {
    Exact(Vec<u8>),
    /// A hang-up, or only one with this exit code.
    Closed(Option<i32>),
    Template(Vec<Part<usize>>),
    Regex(Box<RegexPattern>),
    Json(Vec<Field>),
    /// The same, of a reply in RESP.
    Resp(Vec<Field>),
    Http(Box<HttpPattern>),
    /// Any message of this protocol. Its value is the one capture.
    Any(Option<ProtocolSyntax>),
    /// JSON that fits a schema, and perhaps a pattern too.
    Valid(Arc<Schema>, Option<Box<Pattern>>),
    /// Any HTTP response. Its captures are the status, the body and the headers.
    Response,
}

/// What a message or an HTTP body holds: its value in RESP or JSON, or else its lines, its text or its bytes.
pub(crate) fn value_of(message: &[u8], protocol: Option<ProtocolSyntax>) -> Value {
    let structured = match message.trim_ascii_start().first() {
        _ if protocol == Some(ProtocolSyntax::Resp) => resp::value(message),
        Some(b'{' | b'[' | b'"') => parse_json(message),
        _ if protocol == Some(ProtocolSyntax::Http) => parse_json(message),
        _ => None,
    };
    structured.unwrap_or_else(|| match str::from_utf8(message) {
        Ok(text) if text.contains('\n') && !text.contains('\0') => {
            Value::list(text.split('\n').map(|line| value_of(line.as_bytes(), None)))
        }
        _ => Value::from_bytes(message),
    })
}

/// Of an HTTP response, the parts in which a server tells the ids that it invents.
fn value_of_reply(message: &[u8], protocol: Option<ProtocolSyntax>) -> Value {
    let response = if protocol == Some(ProtocolSyntax::Http) { Response::parse(message) } else { None };
    let Some(response) = response else { return value_of(message, protocol) };
    let mut parts = vec![Value::Int(response.status.into()), value_of(response.body, protocol)];
    parts.extend(response.values("location").into_iter().map(Value::from_bytes));
    Value::list(parts)
}

fn read_fields(fields: &[Field], document: Option<Document>, captures: &[Param], start: Partial) -> Readings {
    let Some(document) = document else { return Readings::default() };
    fields.iter().fold(Readings::of(start), |readings, field| {
        readings.then(|start, out| field.read(&document, captures, start, out))
    })
}

fn read_response(message: &[u8]) -> Option<Vec<Value>> {
    let response = Response::parse(message)?;
    let message = [&message[..message.len() - response.body.len()], &response.text()].concat();
    api::Response::read(&message, parse_json).map(api::Response::into_values)
}

fn write_response(values: &[Value]) -> Option<Vec<u8>> {
    let api::Response { status, body, headers } = api::Response::of_values(values)?;
    let headers: String = api::fields::members(&headers)
        .map(|(name, value)| format!("{name}: {}\n", api::fields::text_of(value)))
        .collect();
    let body = if body == Value::text("") { String::new() } else { to_json(&body) };
    Some(format!("{status} \n{headers}\n{body}").into_bytes())
}

/// Sets the fields in `json`.
fn write_fields(mut json: Value, fields: &[Field], values: &[Value]) -> Result<Value, String> {
    for Field { path, wanted, .. } in fields {
        if let Some(wanted) = wanted {
            path.set(&mut json, wanted.write(values)?);
        }
    }
    Ok(json)
}

fn write_resp(value: &Value) -> Vec<u8> {
    let mut message = Vec::new();
    resp::write(value, &mut message);
    message.truncate(message.len() - "\r\n".len());
    message
}

#[derive(Clone, Debug)]
pub(crate) struct RegexPattern {
    pub for_text: Regex,
    /// For a message that is not UTF-8, in which `.` would stop at the first stray byte.
    pub for_bytes: Regex,
    pub hir: Hir,
}

/// The first line of an HTTP message.
#[derive(Clone, Debug)]
pub(crate) enum Start {
    /// A response with any of these; none allows all.
    Status(Vec<Status>),
    /// The method and the target, with its escapes undone. Its query counts only if one is written.
    Request { line: Pattern, has_query: bool },
}

#[derive(Clone, Debug)]
pub(crate) struct HttpPattern {
    pub start: Start,
    pub headers: Vec<(String, Pattern)>,
    pub body: Option<Pattern>,
    /// The body is matched as the bytes that came, whatever its charset.
    pub is_binary: bool,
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
        Readings::start(captures).then(|start, out| self.extend(message, captures, start, out))
    }

    /// Adds the readings of the message that agree with `start`.
    fn extend(&self, message: &[u8], captures: &[Param], start: Partial, out: &mut Readings) {
        match self {
            Self::Closed(_) => {}
            Self::Exact(bytes) => out.found.extend((bytes == message).then_some(start)),
            Self::Template(parts) => out.add_template(parts, message, captures, &start),
            Self::Regex(pattern) => out.found.extend(pattern.read(message, captures, start)),
            Self::Json(fields) => out.add(read_fields(fields, Document::read(message), captures, start)),
            Self::Resp(fields) => out.add(read_fields(fields, resp::value(message).map(Document::of), captures, start)),
            Self::Any(protocol) => out.found.extend(with(start, 0, value_of_reply(message, *protocol))),
            Self::Http(pattern) => out.add(pattern.read(message, captures, start)),
            Self::Valid(schema, _) if parse_json(message).is_none_or(|value| !schema.allows(&value)) => {}
            Self::Valid(_, Some(inner)) => inner.extend(message, captures, start, out),
            Self::Valid(_, None) => out.found.push(start),
            Self::Response => {
                out.found.extend(read_response(message).map(|values| values.into_iter().map(Some).collect()))
            }
        }
    }

    /// As `extend`, for the values of one header. Its lines together mean what one line with commas
    /// does (RFC 9110, section 5.3), and each of them counts by itself too.
    fn extend_by_header(&self, values: &[&[u8]], captures: &[Param], start: &Partial, out: &mut Readings) {
        let before = out.found.len();
        values.iter().for_each(|value| self.extend(value, captures, start.clone(), out));
        // A hole beside other text would take the commas too, and give a message further readings.
        let is_one_hole = matches!(self, Self::Template(parts) if template::only_hole(parts).is_some());
        for comma in [&b", "[..], b","] {
            if values.len() > 1 && (out.found.len() == before || (is_one_hole && comma == b", ")) {
                self.extend(&values.join(comma), captures, start.clone(), out);
            }
        }
    }

    /// The part of a structured message that does not fit.
    pub(crate) fn mismatch(&self, message: &[u8], captures: &[Param]) -> Option<String> {
        match self {
            Self::Json(fields) => match Document::read(message) {
                Some(document) => fields.iter().find_map(|field| field.mismatch(&document, captures)),
                None => Some("it is not JSON".to_owned()),
            },
            Self::Resp(fields) => {
                let document = Document::of(resp::value(message)?);
                fields.iter().find_map(|field| field.mismatch(&document, captures))
            }
            Self::Http(pattern) => pattern.mismatch(&pattern.parse(message)?, captures),
            Self::Valid(schema, inner) => match parse_json(message).map(|value| schema.mismatches(&value)) {
                None => Some("it is not JSON".to_owned()),
                Some(mismatches) if mismatches.is_empty() => inner.as_ref()?.mismatch(message, captures),
                Some(mismatches) => Some(mismatches.join("; ")),
            },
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
            Self::Json(fields) => to_json(&write_fields(Value::map([]), fields, values)?).into_bytes(),
            Self::Resp(fields) => write_resp(&write_fields(Value::map([]), fields, values)?),
            Self::Valid(schema, inner) => {
                let sample =
                    Choices::Schema(schema.clone()).simplest().ok_or("Joust finds no value that fits the schema")?;
                match inner.as_deref() {
                    Some(Self::Json(fields)) => to_json(&write_fields(sample, fields, values)?).into_bytes(),
                    Some(other) => return other.write(values, captures),
                    None => to_json(&sample).into_bytes(),
                }
            }
            Self::Response => write_response(values).ok_or("this is no response")?,
            Self::Any(Some(ProtocolSyntax::Resp)) => write_resp(&values[0]),
            Self::Any(Some(ProtocolSyntax::Http)) => [b"200 \n\n", &*values[0].to_bytes()].concat(),
            Self::Any(_) => values[0].to_bytes().into_owned(),
            Self::Http(pattern) => {
                let write = |part: &Self| part.write(values, captures).map(Option::unwrap_or_default);
                let mut message = match &pattern.start {
                    Start::Request { line, .. } => write(line)?,
                    Start::Status(_) if pattern.is_event() => EVENT.into(),
                    Start::Status(statuses) => format!("{} ", statuses.first().map_or(200, Status::example)).into(),
                };
                message.push(b'\n');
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
            Domain::List => Some(Value::list((0..variant.min(1)).map(|_| Value::Int(variant as i128)))),
            Domain::Map => {
                Some(Value::map((0..variant.min(1)).map(|_| (Value::text("a"), Value::Int(variant as i128)))))
            }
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
                reading,
                capture,
                groups.name(name).map_or(Some(Value::Null), |group| captures[capture].domain.read(group.as_bytes()))?,
            )
        })
    }
}

impl HttpPattern {
    /// Whether its body begins as gzip does (RFC 1952), or as zlib mostly does (RFC 1950).
    pub(crate) fn is_compressed(&self) -> bool {
        let start = match &self.body {
            Some(Pattern::Exact(bytes)) => &bytes[..],
            Some(Pattern::Template(parts)) => {
                if let Some(Part::Bytes(bytes)) = parts.first() {
                    &bytes[..]
                } else {
                    &[]
                }
            }
            _ => &[],
        };
        self.is_binary && matches!(start, [0x1f, ..] | [0x78] | [0x78, 0x01 | 0x5e | 0x9c | 0xda, ..])
    }

    pub(crate) fn is_event(&self) -> bool {
        matches!(&self.start, Start::Status(statuses) if matches!(statuses[..], [Status::Event]))
    }

    fn parse<'m>(&self, message: &'m [u8]) -> Option<Response<'m>> {
        match self.start {
            Start::Status(_) => Response::parse(message),
            Start::Request { .. } => Some(Response::of_request(message)),
        }
    }

    fn read_start(&self, message: &Response<'_>, captures: &[Param], start: Partial) -> Readings {
        let mut readings = Readings::default();
        match &self.start {
            Start::Status(statuses) => {
                let takes_any = statuses.is_empty() && message.status != EVENT_STATUS;
                if takes_any || statuses.iter().any(|own| own.covers(message.status)) {
                    readings.found.push(start);
                }
            }
            Start::Request { line, has_query } => {
                let seen = message.first_line();
                let end = if *has_query { None } else { memchr::memchr(b'?', seen) };
                line.extend(&percent_decoded(&seen[..end.unwrap_or(seen.len())]), captures, start, &mut readings);
            }
        }
        readings
    }

    fn body_of<'r>(&self, response: &Response<'r>) -> Cow<'r, [u8]> {
        if self.is_binary { response.body.into() } else { response.text() }
    }

    fn read(&self, message: &[u8], captures: &[Param], start: Partial) -> Readings {
        let Some(response) = self.parse(message) else { return Readings::default() };
        let mut readings = self.read_start(&response, captures, start);
        if readings.found.is_empty() {
            return readings;
        }
        for (name, wanted) in &self.headers {
            let values = response.values(name);
            readings = readings.then(|start, out| wanted.extend_by_header(&values, captures, &start, out));
        }
        match &self.body {
            Some(body) => readings.then(|start, out| body.extend(&self.body_of(&response), captures, start, out)),
            None => readings,
        }
    }

    fn mismatch(&self, response: &Response<'_>, captures: &[Param]) -> Option<String> {
        if self.read_start(response, captures, vec![None; captures.len()]).found.is_empty() {
            let Start::Status(statuses) = &self.start else {
                return Some(format!("the request is {}", quoted(response.first_line(), 200)));
            };
            let expected: Vec<_> = statuses.iter().map(Status::to_string).collect();
            let observed = if response.status == EVENT_STATUS {
                "it is an event".to_owned()
            } else {
                format!("the status is {}", response.status)
            };
            return Some(format!("{observed}, not {}", expected.join(" or ")));
        }
        for (name, wanted) in &self.headers {
            let values = response.values(name);
            let readings =
                Readings::start(captures).then(|start, out| wanted.extend_by_header(&values, captures, &start, out));
            if readings.found.is_empty() {
                let shown: Vec<_> = values.iter().map(|value| quoted(value, 200)).collect();
                let observed = if shown.is_empty() { "missing".to_owned() } else { shown.join(" and ") };
                return Some(format!("the header {name} is {observed}"));
            }
        }
        let bytes = self.body_of(response);
        let body = self.body.as_ref().filter(|body| body.read(&bytes, captures).found.is_empty())?;
        let whole = || format!("the body {} does not fit", quoted(&bytes, 200));
        Some(body.mismatch(&bytes, captures).unwrap_or_else(whole))
    }
}
