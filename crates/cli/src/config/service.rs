//! `sut.url` and `sut.headers`: a service that speaks HTTP or WebSocket.

use joust_executor::{Protocol, Wire, check_header};
use joust_spec::{Diagnostic, Source};

use super::syntax::SutSyntax;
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
            (Protocol::WebSocket, Protocol::Http) => {
                return Err(error("the specification speaks WebSocket").help("use ws:// or wss://"));
            }
            (_, Protocol::Http) if wire.has_own_framing => {
                return Err(error("the specification has a framing, and so does not speak HTTP"));
            }
            _ => wire.protocol = parsed.protocol,
        }
        (wire.service.host, wire.service.base) = (parsed.authority.clone(), parsed.base.clone());
        url = Some(parsed);
    } else if let Some(address) = &syntax.tcp {
        wire.service.host = address.value.clone();
    }
    for (name, value) in &syntax.headers.0 {
        if wire.protocol == Protocol::Plain {
            return Err(source
                .error(&name.node, "only HTTP and WebSocket have headers")
                .help("name the service with `url`"));
        }
        check_header(name.as_bytes(), value.as_bytes()).map_err(|message| source.error(&name.node, message))?;
        wire.service.headers.insert(name.value.clone(), value.clone());
    }
    Ok(url)
}
