//! `sut.url` and `sut.headers`: a service that speaks HTTP or WebSocket.

use joust_executor::{Protocol, Reset, Wire, check_header, request_bytes};
use joust_spec::{Diagnostic, Source, yaml::Or};

use super::syntax::{ResetSyntax, SutSyntax};
use crate::url::Url;

/// Puts what the section says of the service into the wire, and gives its URL.
pub(super) fn apply(syntax: &SutSyntax, wire: &mut Wire, source: &Source) -> Result<Option<Url>, Diagnostic> {
    let mut url = None;
    if let Some(written) = &syntax.url {
        let error = |message: &str| source.error(&written.node, message);
        let parsed: Url =
            written.parse().map_err(|help: String| error("this is not the URL of a service").help(help))?;
        match (wire.protocol, parsed.protocol) {
            (Protocol::Http, Protocol::WebSocket) => {
                return Err(error("the specification speaks HTTP").help("use http:// or https://"));
            }
            (Protocol::Resp, _) => return Err(error("the specification speaks RESP").help("use `tcp` or `unix`")),
            (Protocol::WebSocket, Protocol::Http) => {
                return Err(error("the specification speaks WebSocket").help("use ws:// or wss://"));
            }
            (_, Protocol::Http) if wire.has_own_framing => {
                return Err(error("the specification has a framing, and so does not speak HTTP"));
            }
            _ => wire.protocol = parsed.protocol,
        }
        wire.service.scheme = if parsed.is_secure { "https" } else { "http" };
        wire.service.host = parsed.authority.clone();
        wire.service.base = parsed.base.clone();
        url = Some(parsed);
    } else if let Some(address) = &syntax.tcp {
        wire.service.host = address.value.clone();
    }
    for (name, value) in &syntax.headers.0 {
        if matches!(wire.protocol, Protocol::Plain | Protocol::Resp) {
            return Err(source
                .error(&name.node, "only HTTP and WebSocket have headers")
                .help("name the service with `url`"));
        }
        check_header(name.as_bytes(), value.as_bytes()).map_err(|message| source.error(&name.node, message))?;
        set_header(wire, name, value);
    }
    Ok(url)
}

/// A reset by a request, or the help for one that is wrong.
pub(super) fn reset(line: &str, syntax: &ResetSyntax) -> Result<Reset, String> {
    let rest = match (&syntax.json, &syntax.body) {
        (None, None) => String::new(),
        (Some(json), None) => format!("\nContent-Type: application/json\n\n{}", json.to_json()),
        (None, Some(body)) => format!("\n\n{body}"),
        (Some(_), Some(_)) => return Err("give `json` or `body`, not both".to_owned()),
    };
    super::web::errand(line, &rest, syntax.status.as_ref()).map(Reset::Request)
}

/// It takes the place of one with the same name in any letter case.
pub(super) fn set_header(wire: &mut Wire, name: &str, value: &str) {
    wire.service.headers.retain(|own, _| !own.eq_ignore_ascii_case(name));
    wire.service.headers.insert(name.to_owned(), value.to_owned());
}

/// HTTP takes requests and no other messages, and no other protocol takes requests.
pub(super) fn check_resets(syntax: &SutSyntax, protocol: Protocol, source: &Source) -> Result<(), Diagnostic> {
    for step in syntax.reset.iter().flat_map(|steps| &steps.value.0) {
        let Or::Long(reset) = &step.value else { continue };
        if protocol != Protocol::Http && reset.request.is_some() {
            return Err(source.error(&step.node, "a reset by `request` needs a service that speaks HTTP"));
        }
        if let (Protocol::Resp, Some(words)) = (protocol, &reset.send) {
            request_bytes(words.as_bytes()).map_err(|cause| source.error(&step.node, cause))?;
        }
        if protocol == Protocol::Http && (reset.send.is_some() || reset.hex.is_some()) {
            return Err(source
                .error(&step.node, "an HTTP service takes only requests")
                .help("write {request: POST /reset}"));
        }
    }
    Ok(())
}
