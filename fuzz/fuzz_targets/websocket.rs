#![no_main]

use std::sync::Arc;

use joust_executor::{Decoded, Handshake, Payload, Protocol, ProtocolMachine, Side, Wire};

type Machine = Box<dyn ProtocolMachine>;

fn feed(machine: &mut Machine, bytes: &[u8], size: usize) -> Vec<Decoded> {
    let mut decoded = Vec::new();
    for chunk in bytes.chunks(size) {
        machine.push(chunk);
        decoded.extend(std::iter::from_fn(|| machine.next()));
    }
    decoded.retain(|decoded| matches!(decoded, Decoded::Message(_) | Decoded::Closed));
    decoded
}

/// A client and a server, after their handshake.
fn pair(wire: &Arc<Wire>) -> [Machine; 2] {
    let [mut client, mut server] = [Side::Client, Side::Server].map(|side| wire.machine(side));
    let mut request = Vec::new();
    let mut response = Vec::new();
    client.flush(&mut request);
    feed(&mut server, &request, usize::MAX);
    server.flush(&mut response);
    feed(&mut client, &response, usize::MAX);
    assert!(client.handshake() == Handshake::Done && server.handshake() == Handshake::Done);
    [client, server]
}

libfuzzer_sys::fuzz_target!(|input: (bool, &[u8])| {
    let (has_own_framing, bytes) = input;
    let wire =
        Arc::new(Wire { protocol: Protocol::WebSocket, has_own_framing, strips_colours: true, ..Wire::default() });
    for (mut one, mut other) in pair(&wire).into_iter().zip(pair(&wire)) {
        assert_eq!(feed(&mut one, bytes, 1), feed(&mut other, bytes, usize::MAX));
        one.finish();
    }
    for side in [Side::Client, Side::Server] {
        feed(&mut wire.machine(side), bytes, 7);
    }
    let wire = Arc::new(Wire { protocol: Protocol::WebSocket, ..Wire::default() });
    let ([mut client, mut server], mut sent) = (pair(&wire), Vec::new());
    client.encode(bytes, Payload::Text, &mut sent).unwrap();
    assert_eq!(feed(&mut server, &sent, 5), [Decoded::Message(bytes.to_vec().into())]);
});
