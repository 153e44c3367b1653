//! The head of an HTTP message: its canonical form, and how its body is delimited.

use std::mem::MaybeUninit;

use httparse::{Header, ParserConfig, Status};

use super::write::Method;
use crate::protocol::{framing::decimal, settings::Service};

const MAX_HEADERS: usize = 512;

/// Bytes that break the syntax of HTTP, and how they do.
#[derive(Clone, Copy)]
pub(crate) struct NotHttp(pub &'static str);

const FIRST_LINE: NotHttp = NotHttp("its first line is no status line or request line");

impl From<httparse::Error> for NotHttp {
    fn from(error: httparse::Error) -> Self {
        match error {
            httparse::Error::HeaderName | httparse::Error::HeaderValue => {
                Self("a header has a character that none may")
            }
            httparse::Error::NewLine => Self("a line ends in a bare CR"),
            httparse::Error::TooManyHeaders => Self("it has more headers than Joust's limit"),
            _ => FIRST_LINE,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    Length(usize),
    Chunked,
    UntilClose,
}

pub(crate) struct Head {
    /// How many bytes it had on the wire.
    pub size: usize,
    /// With the empty line that comes before the body.
    pub canonical: Vec<u8>,
    /// Of a response.
    pub status: Option<u16>,
    pub extent: Extent,
    /// The connection ends after this exchange.
    pub is_last: bool,
}

/// The elements of a header that is a list, over all its lines.
fn elements<'a>(headers: &'a [Header<'a>], name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    let lines = headers.iter().filter(move |header| header.name.eq_ignore_ascii_case(name));
    lines.flat_map(|header| header.value.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii)
}

/// RFC 9112, section 6.3. `None` if no header tells.
fn extent(headers: &[Header<'_>]) -> Result<Option<Extent>, NotHttp> {
    if let Some(coding) = elements(headers, "transfer-encoding").filter(|coding| !coding.is_empty()).last() {
        return Ok(Some(if coding.eq_ignore_ascii_case(b"chunked") { Extent::Chunked } else { Extent::UntilClose }));
    }
    let mut lengths = elements(headers, "content-length").map(decimal);
    match lengths.next() {
        None => Ok(None),
        Some(Some(length)) if lengths.all(|other| other == Some(length)) => Ok(Some(Extent::Length(length))),
        Some(_) => Err(NotHttp("its Content-Length is not one number")),
    }
}

/// RFC 9112, section 9.3.
fn is_last(minor_version: Option<u8>, headers: &[Header<'_>]) -> bool {
    let has = |option: &[u8]| elements(headers, "connection").any(|given| given.eq_ignore_ascii_case(option));
    has(b"close") || minor_version == Some(0) && !has(b"keep-alive")
}

fn write_value(value: &[u8], out: &mut Vec<u8>) {
    out.push(b':');
    // A folded value becomes one line (RFC 9112, section 5.2).
    for line in value.split(|&byte| byte == b'\n') {
        out.push(b' ');
        out.extend_from_slice(line.trim_ascii());
    }
    out.push(b'\n');
}

/// `None` until the head is whole.
pub(crate) fn response(bytes: &[u8], method: Method) -> Result<Option<Head>, NotHttp> {
    let mut room = [MaybeUninit::uninit(); MAX_HEADERS];
    let mut response = httparse::Response::new(&mut []);
    let mut parser = ParserConfig::default();
    parser.allow_obsolete_multiline_headers_in_responses(true);
    let Status::Complete(size) = parser.parse_response_with_uninit_headers(&mut response, bytes, &mut room)? else {
        return Ok(None);
    };
    let status = response.code.filter(|&code| code >= 100).ok_or(FIRST_LINE)?;
    let mut canonical = Vec::with_capacity(bytes.len().min(2 * size + 1024));
    canonical.extend([status / 100, status / 10 % 10, status % 10].map(|digit| b'0' + digit as u8));
    if let Some(reason) = response.reason.filter(|reason| !reason.is_empty()) {
        canonical.push(b' ');
        canonical.extend_from_slice(reason.as_bytes());
    }
    canonical.push(b'\n');
    for header in &*response.headers {
        canonical.extend(header.name.bytes().map(|byte| byte.to_ascii_lowercase()));
        write_value(header.value, &mut canonical);
    }
    canonical.push(b'\n');
    let extent = if method.allows_body(status) {
        extent(response.headers)?.unwrap_or(Extent::UntilClose)
    } else {
        Extent::Length(0)
    };
    let leaves_http = status == 101 || method == Method::Connect && (200..300).contains(&status);
    let is_last = leaves_http || extent == Extent::UntilClose || is_last(response.version, response.headers);
    Ok(Some(Head { size, canonical, status: Some(status), extent, is_last }))
}

/// `None` until the head is whole. What a client adds by itself is left out.
pub(crate) fn request(bytes: &[u8], service: &Service) -> Result<Option<Head>, NotHttp> {
    let mut room = [MaybeUninit::uninit(); MAX_HEADERS];
    let mut request = httparse::Request::new(&mut []);
    let Status::Complete(size) = request.parse_with_uninit_headers(bytes, &mut room)? else { return Ok(None) };
    let (method, target) = request.method.zip(request.path).ok_or(FIRST_LINE)?;
    let target =
        target.strip_prefix(service.base.trim_end_matches('/')).filter(|rest| rest.starts_with('/')).unwrap_or(target);
    let mut canonical = format!("{method} {target}\n").into_bytes();
    for header in &*request.headers {
        let is = |name: &str| header.name.eq_ignore_ascii_case(name);
        let is_added = ["host", "content-length", "transfer-encoding", "user-agent"].into_iter().any(is)
            || is("accept") && header.value == b"*/*"
            || service.headers.iter().any(|(name, value)| is(name) && value.trim().as_bytes() == header.value);
        if !is_added {
            canonical.extend_from_slice(header.name.as_bytes());
            write_value(header.value, &mut canonical);
        }
    }
    canonical.push(b'\n');
    let extent = extent(request.headers)?.unwrap_or(Extent::Length(0));
    if extent == Extent::UntilClose {
        return Err(NotHttp("the length of its body is not told"));
    }
    Ok(Some(Head { size, canonical, status: None, extent, is_last: is_last(request.version, request.headers) }))
}
