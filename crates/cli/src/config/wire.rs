//! Framing and noise, as a specification or a configuration gives them.

use joust_executor::{BytePattern, Framing, Length, Protocol, Wire};
use joust_spec::{
    Diagnostic, Endian, FramingSyntax, LengthSize, Newline, ProtocolSyntax, Source, Spec, WireSyntax,
    yaml::{At, Node},
};
use regex::bytes::Regex;

pub(super) fn pattern(text: &str, node: &Node, source: &Source) -> Result<BytePattern, Diagnostic> {
    let explain = |error| source.regex_error(node, &error);
    let for_text = Regex::new(text).map_err(explain)?;
    Ok(BytePattern { for_text, for_any_bytes: joust_spec::regex_for_any_bytes(text).map_err(explain)? })
}

/// Replaces what the specification's `wire` section mentions.
pub(crate) fn of_spec(wire: Wire, spec: &Spec) -> Result<Wire, Diagnostic> {
    let known = || spec.outline().connections.iter().map(|connection| &*connection.name);
    for (name, _) in &spec.wire().connections.0 {
        if !known().any(|known| known == name.value) {
            return Err(spec
                .source()
                .error(&name.node, format!("there is no connection `{}`", **name))
                .nearest(name, known()));
        }
    }
    let outline = spec.outline();
    apply(
        Wire {
            called: outline.called.iter().map(|via| outline.connections[via.index()].name.to_string()).collect(),
            streams_events: outline.has_events,
            keeps_compression: outline.has_compressed_outputs,
            ..wire
        },
        spec.wire(),
        spec.source(),
    )
}

/// Replaces what `syntax` mentions.
pub(crate) fn apply(mut wire: Wire, syntax: &WireSyntax, source: &Source) -> Result<Wire, Diagnostic> {
    let regex = |text: &str, node: &Node| pattern(text, node, source);
    wire.crlf = syntax.newline.map_or(wire.crlf, |newline| newline == Newline::Crlf);
    if let Some(ignore) = &syntax.ignore {
        wire.ignore = ignore.0.iter().map(|text| regex(text, &text.node)).collect::<Result<_, _>>()?;
    }
    if let Some(prompt) = &syntax.prompt {
        // Anchored, so that a long message is not searched again each time more of it arrives.
        regex(prompt, &prompt.node)?;
        wire.prompt = Some(regex(&format!(r"\A(?:{})", **prompt), &prompt.node)?);
    }
    match syntax.protocol.as_deref() {
        Some(ProtocolSyntax::Http) => wire.protocol = Protocol::Http,
        Some(ProtocolSyntax::WebSocket) => wire.protocol = Protocol::WebSocket,
        Some(ProtocolSyntax::Resp) => wire.protocol = Protocol::Resp,
        None => {}
    }
    for (name, own) in &syntax.connections.0 {
        wire.connections.insert(name.value.clone(), framing(&own.framing, source)?);
    }
    if let Some(written) = &syntax.framing {
        if let Protocol::Http | Protocol::Resp = wire.protocol {
            let name = if wire.protocol == Protocol::Http { "HTTP" } else { "RESP" };
            let error = source.error(&written.node, format!("{name} has a framing of its own"));
            return Err(error.help("remove `framing`"));
        }
        wire.framing = framing(written, source)?;
        wire.has_own_framing = true;
    }
    Ok(wire)
}

fn framing(framing: &At<FramingSyntax>, source: &Source) -> Result<Framing, Diagnostic> {
    let empty = || Err(source.error(&framing.node, "with this framing a message would end before it begins"));
    Ok(match &framing.value {
        FramingSyntax::ContentLength => Framing::ContentLength,
        FramingSyntax::UntilClose => Framing::UntilClose,
        FramingSyntax::Counted(text) => {
            let line = pattern(text, &framing.node, source)?;
            if !line.for_text.capture_names().any(|name| name == Some("length")) {
                let error = source.error(&framing.node, "this pattern has no group named `length`");
                return Err(error.help(r"mark the number of bytes, as in '^VALUE \S+ \d+ (?<length>\d+)'"));
            }
            Framing::Counted(line)
        }
        FramingSyntax::Lines => Framing::Lines,
        FramingSyntax::Delimiter(text) if text.is_empty() => return empty(),
        FramingSyntax::Delimiter(text) => Framing::Delimiter(text.clone().into()),
        FramingSyntax::Fixed(0) => return empty(),
        FramingSyntax::Fixed(size) => Framing::Fixed(*size),
        FramingSyntax::Regex(text) => match pattern(text, &framing.node, source)? {
            regex if regex.is_match(b"") => return empty(),
            regex => Framing::Regex(regex),
        },
        &FramingSyntax::Length { size, offset, endian, adjust } => Framing::Length(Length {
            size: if let LengthSize::Bytes(bytes) = size { Some(bytes) } else { None },
            offset,
            little_endian: endian == Endian::Little,
            adjust,
        }),
    })
}
