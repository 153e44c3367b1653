//! The rules of RFC 6455 that the other side can break, in words.

use tungstenite::{error::Error, handshake::derive_accept_key};

use super::{headers, settings::Service};

/// The lines of a header, in the canonical form of a head.
fn lines<'a>(head: &'a [u8], name: &str) -> impl Iterator<Item = &'a str> {
    headers::values(head, name).filter_map(|value| str::from_utf8(value).ok())
}

pub(super) fn header<'a>(head: &'a [u8], name: &str) -> Option<&'a str> {
    lines(head, name).next()
}

/// The elements of a list, without their parameters.
fn elements<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let all = lines.flat_map(|line| line.split(',')).filter_map(|element| element.split(';').next());
    all.map(str::trim).filter(|element| !element.is_empty()).collect()
}

/// Why a client has to refuse this 101 response (section 4.1).
pub(super) fn handshake_breach(head: &[u8], key: &str, service: &Service) -> Option<&'static str> {
    let given = |name: &str| elements(lines(head, name));
    let is_offered = |name: &str| {
        let offers = elements(service.header_values(name));
        given(name).iter().all(|chosen| offers.contains(chosen))
    };
    if !matches!(given("upgrade")[..], [only] if only.eq_ignore_ascii_case("websocket")) {
        Some("it lacks `Upgrade: websocket`")
    } else if !given("connection").iter().any(|option| option.eq_ignore_ascii_case("upgrade")) {
        Some("it lacks `Connection: Upgrade`")
    } else if given("sec-websocket-accept") != [derive_accept_key(key.as_bytes())] {
        Some("its Sec-WebSocket-Accept does not fit the key")
    } else if !is_offered("sec-websocket-extensions") {
        Some("it names an extension that was not offered")
    } else if !is_offered("sec-websocket-protocol") || given("sec-websocket-protocol").len() > 1 {
        Some("its subprotocol is not one of those that were offered")
    } else {
        None
    }
}

pub(super) fn frame_breach(error: &Error) -> String {
    match error {
        Error::Utf8(_) => "the WebSocket frame breaks RFC 6455: its text is not UTF-8".to_owned(),
        Error::Protocol(rule) => format!("the WebSocket frame breaks RFC 6455: {rule}"),
        other => format!("the WebSocket frame breaks RFC 6455: {other}"),
    }
}
