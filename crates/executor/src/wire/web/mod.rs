//! What an HTTP client does beside the specification's requests: it signs in, keeps cookies, holds to a rate, and
//! remembers what it has created. None of that is a step.

mod ledger;

use std::{
    collections::VecDeque,
    time::{Duration, SystemTime},
};

use bytes::Bytes;
use cookie_store::CookieStore;
use joust_core::ConnectionId;
use joust_model::{Outline, api::ANONYMOUS};
use tokio::time::Instant;
use url::Url;

pub(super) use self::ledger::Ledger;
use crate::{
    protocol::{Protocol, headers},
    settings::Settings,
};

/// How often one request is sent again, and the longest wait for that. Beyond these, the response is an output.
const MAX_RETRIES: u32 = 8;
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// The wait after a 429 that names none, and the least after one that names 0.
const USUAL_WAIT: Duration = Duration::from_secs(1);
const SHORTEST_WAIT: Duration = Duration::from_millis(50);

/// A request in canonical form, as the specification has it.
#[derive(Clone)]
pub(super) struct Request {
    pub message: Bytes,
    pub retries: u32,
}

pub(super) struct Retry {
    pub via: ConnectionId,
    pub request: Request,
    pub due: Instant,
}

/// What a login has given.
pub(super) struct Credentials {
    pub header: Option<String>,
    pub cookies: CookieStore,
    pub since: Instant,
}

pub(super) struct Web<'a> {
    settings: &'a Settings,
    honours_retry_after: bool,
    /// By connection.
    unanswered: Vec<VecDeque<Request>>,
    jars: Vec<CookieStore>,
    pub credentials: Option<Credentials>,
    pub retries: VecDeque<Retry>,
    /// The earliest time for the next request.
    next_turn: Instant,
    pub ledger: Option<Ledger>,
}

/// The message with a further header.
fn with_header(message: &[u8], line: &str) -> Vec<u8> {
    let end = memchr::memchr(b'\n', message).unwrap_or(message.len());
    [&message[..end], b"\n", line.as_bytes(), &message[end..]].concat()
}

/// RFC 9110, section 10.2.3.
fn wait_asked(response: &[u8]) -> Option<Duration> {
    let asked = headers::values(response, "retry-after").next().and_then(|value| {
        let text = str::from_utf8(value).ok()?;
        let until =
            || Some(httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
        text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).or_else(until)
    });
    match response.get(..3)? {
        b"429" => Some(asked.unwrap_or(USUAL_WAIT)),
        b"503" => asked,
        _ => None,
    }
}

impl<'a> Web<'a> {
    /// `None` if there is nothing for it to do.
    pub(super) fn new(settings: &'a Settings, outline: &Outline) -> Option<Self> {
        let own = &settings.web;
        let honours_retry_after = own.retry_after.unwrap_or(outline.api.is_some() || own.interval.is_some());
        let is_needed = outline.api.is_some()
            || honours_retry_after
            || own.cookies
            || own.login.is_some()
            || own.interval.is_some();
        (is_needed && settings.wire.protocol == Protocol::Http).then(|| Self {
            settings,
            honours_retry_after,
            unanswered: vec![VecDeque::new(); outline.connections.len()],
            jars: vec![CookieStore::default(); outline.connections.len()],
            credentials: None,
            retries: VecDeque::new(),
            next_turn: Instant::now(),
            ledger: outline.api.clone().map(Ledger::new),
        })
    }

    fn url_of(&self, request: &[u8]) -> Option<Url> {
        let service = &self.settings.wire.service;
        let target = str::from_utf8(request.split(|&byte| byte == b'\n').next()?).ok()?.split_once(' ')?.1;
        let whole = service.url_of(&format!("{}{target}", service.base.trim_end_matches('/')));
        Url::parse(if target.starts_with('/') { &whole } else { target }).ok()
    }

    pub(super) fn is_waiting(&self) -> bool {
        self.unanswered.iter().any(|own| !own.is_empty())
    }

    /// How long the next request has to wait. One that overlaps another does not, and the next makes up for that.
    pub(super) fn take_turn(&mut self) -> Duration {
        let now = Instant::now();
        let turn = self.next_turn.max(now);
        self.next_turn = turn + self.settings.web.interval.unwrap_or_default();
        if self.is_waiting() { Duration::ZERO } else { turn - now }
    }

    /// Notes a request, and gives it with its token and its cookies. A header of its own wins.
    pub(super) fn dress(&mut self, via: ConnectionId, request: Request) -> Vec<u8> {
        let mut message = request.message.to_vec();
        let has = |name: &str| headers::values(&request.message, name).next().is_some();
        if !has(ANONYMOUS) {
            let token = self.credentials.as_ref().and_then(|own| own.header.as_ref());
            if let Some(line) = token.filter(|line| !has(line.split(':').next().unwrap_or_default())) {
                message = with_header(&message, line);
            }
            let url = self.url_of(&request.message);
            let stored = url.iter().flat_map(|url| self.jars[via.index()].get_request_values(url));
            let mut cookies: Vec<_> = stored.map(|(name, value)| format!("{name}={value}")).collect();
            cookies.sort();
            if !cookies.is_empty() && !has("cookie") {
                cookies.extend(self.settings.wire.service.header_values("cookie").map(str::to_owned));
                message = with_header(&message, &format!("Cookie: {}", cookies.join("; ")));
            }
        }
        self.unanswered[via.index()].push_back(request);
        message
    }

    pub(super) fn store_cookies(&self, jar: &mut CookieStore, request: &[u8], response: &[u8]) {
        let Some(url) = self.url_of(request) else { return };
        for line in headers::values(response, "set-cookie").filter_map(|line| str::from_utf8(line).ok()) {
            _ = jar.parse(line, &url);
        }
    }

    /// Takes note of a response, and tells whether it is an output. If not, its request is to be sent again.
    pub(super) fn hear(&mut self, via: ConnectionId, response: &[u8]) -> bool {
        let Some(request) = self.unanswered[via.index()].pop_front() else { return true };
        let is_alone = self.unanswered[via.index()].is_empty();
        let wait = wait_asked(response).filter(|&wait| wait <= LONGEST_WAIT && request.retries < MAX_RETRIES);
        if let Some(wait) = wait
            && self.honours_retry_after
            && is_alone
        {
            let request = Request { retries: request.retries + 1, ..request };
            self.retries.push_back(Retry { via, request, due: Instant::now() + wait.max(SHORTEST_WAIT) });
            return false;
        }
        if self.settings.web.cookies {
            let mut jar = std::mem::take(&mut self.jars[via.index()]);
            self.store_cookies(&mut jar, &request.message, response);
            self.jars[via.index()] = jar;
        }
        self.ledger.iter_mut().for_each(|ledger| ledger.note(&request.message, response));
        true
    }

    /// No response will come on the connection's old socket.
    pub(super) fn lose_socket(&mut self, via: ConnectionId) {
        self.unanswered[via.index()].clear();
    }

    /// Each client has only the cookies of the login again.
    pub(super) fn empty_jars(&mut self) {
        self.jars.fill(self.credentials.as_ref().map(|own| own.cookies.clone()).unwrap_or_default());
    }
}
