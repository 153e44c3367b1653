#![no_main]

use std::sync::Arc;

use joust_executor::{Decoded, Payload, Protocol, Side, Wire};
use joust_model::{resp, words};

fn messages(wire: &Arc<Wire>, side: Side, bytes: &[u8], size: usize) -> Vec<Decoded> {
    let mut machine = wire.machine(side);
    let mut decoded = Vec::new();
    for chunk in bytes.chunks(size) {
        machine.push(chunk);
        decoded.extend(std::iter::from_fn(|| machine.next()));
    }
    machine.finish();
    decoded.retain(|decoded| matches!(decoded, Decoded::Message(_)));
    decoded
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let wire = Arc::new(Wire { protocol: Protocol::Resp, ..Wire::default() });
    for side in [Side::Client, Side::Server] {
        assert_eq!(messages(&wire, side, bytes, 1), messages(&wire, side, bytes, usize::MAX));
    }
    for reply in messages(&wire, Side::Client, bytes, usize::MAX) {
        if let Decoded::Message(reply) = reply {
            resp::value(&reply);
            assert!(!resp::types(&reply).is_empty());
        }
    }
    let line = words::join(bytes.split(|&byte| byte == b'|'));
    let mut sent = Vec::new();
    wire.machine(Side::Client).encode(line.as_bytes(), Payload::Text, &mut sent).unwrap();
    assert_eq!(messages(&wire, Side::Server, &sent, 5), [Decoded::Message(line.into())]);
});
