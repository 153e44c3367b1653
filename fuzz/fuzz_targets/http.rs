#![no_main]

use std::sync::Arc;

use joust_executor::{Decoded, Payload, Protocol, Side, Wire};

/// How much has arrived when a fault is seen depends on the cuts, so only its kind is kept.
fn decode(wire: &Arc<Wire>, side: Side, bytes: &[u8], size: usize) -> Vec<Decoded> {
    let mut machine = wire.machine(side);
    let mut decoded = Vec::new();
    if side == Side::Client {
        for request in ["GET /", "HEAD /"] {
            machine.encode(request.as_bytes(), Payload::Text, &mut Vec::new()).unwrap();
        }
    }
    for chunk in bytes.chunks(size) {
        machine.push(chunk);
        decoded.extend(std::iter::from_fn(|| machine.next()));
    }
    decoded.extend(machine.finish());
    let kind = |decoded| match decoded {
        Decoded::Malformed(_) => Decoded::Malformed(Default::default()),
        other => other,
    };
    decoded.into_iter().map(kind).collect()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let wire = Arc::new(Wire { protocol: Protocol::Http, ..Wire::default() });
    for side in [Side::Client, Side::Server] {
        // The start of a valid message takes the fuzzer past the first line at once.
        let first_line = if side == Side::Client { "HTTP/1.1 200 OK\r\n" } else { "PUT / HTTP/1.1\r\n" };
        for start in ["".to_owned(), first_line.to_owned(), format!("{first_line}Transfer-Encoding: chunked\r\n\r\n")] {
            let bytes = [start.as_bytes(), bytes].concat();
            assert_eq!(decode(&wire, side, &bytes, 3), decode(&wire, side, &bytes, usize::MAX));
        }
    }
    // Whatever is sent is at most one request, unless it gives its own length.
    let mut sent = Vec::new();
    let has_own_length = ["content-length", "transfer-encoding"]
        .iter()
        .any(|name| String::from_utf8_lossy(bytes).to_lowercase().contains(name));
    if wire.machine(Side::Client).encode(bytes, Payload::Text, &mut sent).is_ok() && !has_own_length {
        assert_eq!(decode(&wire, Side::Server, &sent, usize::MAX).len(), 1);
    }
});
