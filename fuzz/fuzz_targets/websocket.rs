#![no_main]

use joust_executor::{Codec, Decoded, Payload, Protocol, Side, Wire};

fn feed(codec: &mut Codec, wire: &Wire, bytes: &[u8], size: usize) -> Vec<Decoded> {
    let mut decoded = Vec::new();
    for chunk in bytes.chunks(size) {
        codec.push(wire, chunk);
        decoded.extend(std::iter::from_fn(|| codec.next(wire)));
    }
    decoded.retain(|decoded| matches!(decoded, Decoded::Message(_) | Decoded::Closed));
    decoded
}

/// A client and a server, after their handshake.
fn pair(wire: &Wire) -> [Codec; 2] {
    let [mut client, mut server] = [Side::Client, Side::Server].map(|side| Codec::new(wire, side));
    let (mut request, mut response) = (Vec::new(), Vec::new());
    client.flush(&mut request);
    feed(&mut server, wire, &request, usize::MAX);
    server.flush(&mut response);
    feed(&mut client, wire, &response, usize::MAX);
    assert!(client.was_opened() && server.was_opened());
    [client, server]
}

libfuzzer_sys::fuzz_target!(|input: (bool, &[u8])| {
    let (has_own_framing, bytes) = input;
    let wire = Wire { protocol: Protocol::WebSocket, has_own_framing, strips_colours: true, ..Wire::default() };
    for (mut one, mut other) in pair(&wire).into_iter().zip(pair(&wire)) {
        assert_eq!(feed(&mut one, &wire, bytes, 1), feed(&mut other, &wire, bytes, usize::MAX));
        one.finish(&wire);
    }
    for side in [Side::Client, Side::Server] {
        feed(&mut Codec::new(&wire, side), &wire, bytes, 7);
    }
    let wire = Wire { protocol: Protocol::WebSocket, ..Wire::default() };
    let ([mut client, mut server], mut sent) = (pair(&wire), Vec::new());
    client.encode(&wire, bytes, Payload::Text, &mut sent).unwrap();
    assert_eq!(feed(&mut server, &wire, &sent, 5), [Decoded::Message(bytes.to_vec().into())]);
});
