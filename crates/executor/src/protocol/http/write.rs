//! From the canonical form of a request or a response to HTTP/1.1.

use std::io::Write;

use joust_model::api::ANONYMOUS;

use crate::protocol::{framing::decimal, headers, settings::Service};

/// A message in canonical form, cut into its parts.
struct Parts<'a> {
    first_line: &'a [u8],
    headers: Vec<Header<'a>>,
    body: &'a [u8],
}

struct Header<'a> {
    name: &'a [u8],
    value: &'a [u8],
}

/// What a request's method means for the length of its response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    Head,
    Connect,
    Other,
}

impl Method {
    pub(super) fn of(request: &[u8]) -> Self {
        match split(request, b" ").0 {
            b"HEAD" => Self::Head,
            b"CONNECT" => Self::Connect,
            _ => Self::Other,
        }
    }

    /// RFC 9112, section 6.3.
    pub(super) fn allows_body(self, status: u16) -> bool {
        let is_tunnel = self == Self::Connect && (200..300).contains(&status);
        self != Self::Head && !is_tunnel && !matches!(status, 100..200 | 204 | 304)
    }
}

fn split<'a>(bytes: &'a [u8], separator: &[u8]) -> (&'a [u8], &'a [u8]) {
    memchr::memmem::find(bytes, separator).map_or((bytes, &[]), |at| (&bytes[..at], &bytes[at + separator.len()..]))
}

/// RFC 9110, section 5.6.2.
fn is_token(word: &[u8]) -> bool {
    !word.is_empty() && word.iter().all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(byte))
}

/// Says why this cannot be sent as one header. The value, which may be secret, is not shown.
pub fn check_header(name: &[u8], value: &[u8]) -> Result<(), String> {
    if !is_token(name) {
        return Err("a header's name is one word, such as `Content-Type`".to_owned());
    }
    if value.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t') {
        return Err(format!("the header `{}` holds a line break or another control character", name.escape_ascii()));
    }
    Ok(())
}

/// Says why this is no request in canonical form.
pub fn check_request(message: &[u8]) -> Result<(), String> {
    request(&Service::default(), message, &mut Vec::new())
}

impl<'a> Parts<'a> {
    fn of(message: &'a [u8]) -> Result<Self, String> {
        let (head, body) = split(message, b"\n\n");
        let (first_line, rest) = split(head, b"\n");
        let mut headers = Vec::new();
        for line in rest.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            let (name, value) = split(line, b":");
            check_header(name, value)?;
            headers.push(Header { name, value: value.trim_ascii() });
        }
        Ok(Self { first_line, headers, body })
    }

    fn has(&self, name: &str) -> bool {
        self.headers.iter().any(|header| header.name.eq_ignore_ascii_case(name.as_bytes()))
    }
}

fn write_header(name: &[u8], value: &[u8], out: &mut Vec<u8>) {
    for part in [name, b": ", value, b"\r\n"] {
        out.extend_from_slice(part);
    }
}

/// Escapes what a request line cannot hold at all. What has a meaning in a URL keeps it.
fn write_target(target: &[u8], out: &mut Vec<u8>) {
    for &byte in target {
        if byte.is_ascii_graphic() {
            out.push(byte);
        } else {
            _ = write!(out, "%{byte:02X}");
        }
    }
}

/// Whether the request says `Connection: close`, by itself or through the configuration.
pub(super) fn is_last(service: &Service, message: &[u8]) -> bool {
    let own = headers::values(message, "connection").next();
    let configured = || service.header_values("connection").next().map(str::as_bytes);
    let mut options = own.or_else(configured).unwrap_or_default().split(|&byte| byte == b',');
    options.any(|option| option.trim_ascii().eq_ignore_ascii_case(b"close"))
}

pub(super) fn request(service: &Service, message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
    let parts = Parts::of(message)?;
    let (method, target) = split(parts.first_line, b" ");
    if !is_token(method) || target.is_empty() {
        return Err("a request begins with a method and a path, as in `GET /items`".to_owned());
    }
    out.extend_from_slice(method);
    out.push(b' ');
    if target.starts_with(b"/") {
        write_target(service.base.trim_end_matches('/').as_bytes(), out);
    }
    write_target(service.path_of(target).unwrap_or(target), out);
    out.extend_from_slice(b" HTTP/1.1\r\n");
    let is_anonymous = parts.has(ANONYMOUS);
    let is_given = |name: &str| parts.has(name) || service.header_values(name).next().is_some();
    if !is_given("host") {
        write_header(b"Host", service.host.as_bytes(), out);
    }
    for (name, value) in service
        .headers
        .iter()
        .filter(|(name, _)| !(parts.has(name) || (is_anonymous && headers::may_be_credential(name))))
    {
        write_header(name.as_bytes(), value.as_bytes(), out);
    }
    for header in parts.headers.iter().filter(|header| header.name != ANONYMOUS.as_bytes()) {
        write_header(header.name, header.value, out);
    }
    // RFC 9110, section 8.6: a length of zero is sent only where the method expects a body.
    let has_length = !parts.body.is_empty() || matches!(method, b"POST" | b"PUT" | b"PATCH");
    if has_length && !is_given("content-length") && !is_given("transfer-encoding") {
        _ = write!(out, "Content-Length: {}\r\n", parts.body.len());
    }
    out.extend_from_slice(b"\r\n");
    out.extend_from_slice(parts.body);
    Ok(())
}

/// The head of a response whose body goes on until the connection ends.
pub(super) fn open_ended(message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
    response(Method::Head, message, out)
}

pub(crate) fn response(method: Method, message: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
    let parts = Parts::of(message)?;
    let (code, reason) = split(parts.first_line, b" ");
    let status = decimal(code).filter(|status| (100..1000).contains(status) && !reason.contains(&b'\r'));
    let has_body = method.allows_body(status.ok_or("a response begins with a status, as in `200 OK`")? as u16);
    for part in [b"HTTP/1.1 ", code, b" ", reason, b"\r\n"] {
        out.extend_from_slice(part);
    }
    let frames_body =
        |name: &[u8]| name.eq_ignore_ascii_case(b"content-length") || name.eq_ignore_ascii_case(b"transfer-encoding");
    for header in parts.headers.iter().filter(|header| !has_body || !frames_body(header.name)) {
        write_header(header.name, header.value, out);
    }
    if has_body {
        _ = write!(out, "Content-Length: {}\r\n\r\n", parts.body.len());
        out.extend_from_slice(parts.body);
    } else {
        out.extend_from_slice(b"\r\n");
    }
    Ok(())
}
