use bytes::Bytes;

use super::*;

fn wire(protocol: Protocol) -> Wire {
    let headers = [("Authorization".to_owned(), "Bearer t".to_owned())].into();
    Wire {
        protocol,
        service: Service { host: "h:1".into(), base: "/v1/".into(), headers, ..Service::default() },
        ..Wire::default()
    }
}

type Machine = Box<dyn ProtocolMachine>;

fn machine(wire: &Wire, side: Side) -> Machine {
    Arc::new(wire.clone()).machine(side)
}

fn message(bytes: impl AsRef<[u8]>) -> Decoded {
    Decoded::Message(Bytes::copy_from_slice(bytes.as_ref()))
}

fn feed(machine: &mut Machine, bytes: &[u8], size: usize) -> Vec<Decoded> {
    let mut decoded = Vec::new();
    for chunk in bytes.chunks(size) {
        machine.push(chunk);
        decoded.extend(std::iter::from_fn(|| machine.next()));
    }
    decoded
}

fn encoded(machine: &mut Machine, message: impl AsRef<[u8]>, payload: Payload) -> Vec<u8> {
    let mut out = Vec::new();
    machine.encode(message.as_ref(), payload, &mut out).unwrap();
    out
}

fn flushed(machine: &mut Machine) -> Vec<u8> {
    let mut out = Vec::new();
    machine.flush(&mut out);
    out
}

/// What a client makes of these bytes and a hang-up.
fn heard(wire: &Wire, requests: &[&str], bytes: &str, size: usize) -> Vec<Decoded> {
    let mut client = machine(wire, Side::Client);
    for request in requests {
        encoded(&mut client, request, Payload::Text);
    }
    let mut decoded = feed(&mut client, bytes.as_bytes(), size);
    decoded.extend(client.finish());
    decoded
}

#[test]
fn colours_go_wherever_the_stream_is_cut() {
    let wire = Wire { strips_colours: true, ..Wire::default() };
    let bytes = "\x1b[1;31mé\x1b(B\x1b[m\x1b]0;title\x07!\x1b]8;;x\x1b\\\n\x1b]endless\nb\n\x1b[0m";
    assert_eq!(heard(&wire, &[], bytes, 1), ["é!", "", "b"].map(message));
}

#[test]
fn all_before_a_hang_up_can_be_one_message() {
    let wire = Wire { framing: Framing::UntilClose, ..Wire::default() };
    assert_eq!(heard(&wire, &[], "a\r\nb\n", 2), [message("a\r\nb\n")]);
    assert_eq!(heard(&wire, &[], "", 2), [message("")]);
    assert_eq!(heard(&wire, &["upload"], "", 2), []);
}

#[test]
fn a_request_gets_what_http_needs_and_a_server_takes_it_off_again() {
    let wire = wire(Protocol::Http);
    for (canonical, bytes) in [
        ("GET /a?b=c", "GET /v1/a?b=c HTTP/1.1\r\nHost: h:1\r\nAuthorization: Bearer t\r\n\r\n"),
        (
            "POST /\nauthorization: no",
            "POST /v1/ HTTP/1.1\r\nHost: h:1\r\nauthorization: no\r\nContent-Length: 0\r\n\r\n",
        ),
        (
            "OPTIONS *\n\né\n\n",
            "OPTIONS * HTTP/1.1\r\nHost: h:1\r\nAuthorization: Bearer t\r\nContent-Length: 4\r\n\r\né\n\n",
        ),
    ] {
        assert_eq!(encoded(&mut machine(&wire, Side::Client), canonical, Payload::Text), bytes.as_bytes());
        assert_eq!(feed(&mut machine(&wire, Side::Server), bytes.as_bytes(), 1), [message(canonical)]);
    }
    for wrong in ["GET", "G(T /", "GET /\nA: b\rC: d", "GET /\nno colon"] {
        assert!(check_request(wrong.as_bytes()).is_err(), "{wrong}");
    }
}

#[test]
fn each_way_to_end_a_response_is_read() {
    let cases = [
        (
            "GET /",
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2, 2\r\n\r\nab\r\n",
            "200 OK\ncontent-length: 2, 2\n\nab",
        ),
        ("HEAD /", "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n", "200 OK\ncontent-length: 9\n\n"),
        ("GET /", "HTTP/1.1 204\r\nX: a\r\n b\r\n\r\n", "204\nx: a b\n\n"),
        (
            "GET /",
            "HTTP/1.1 304 Same\r\nTransfer-Encoding: chunked\r\n\r\n",
            "304 Same\ntransfer-encoding: chunked\n\n",
        ),
        (
            "GET /",
            "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: Chunked\r\n\r\n2;x=y\r\na\n\r\nA\r\n0123456789\r\n0\r\nT: v\r\n\r\n",
            "200 OK\ncontent-length: 1\ntransfer-encoding: Chunked\n\na\n0123456789",
        ),
        ("GET /", "HTTP/1.0 200 OK\r\n\r\nto the end", "200 OK\n\nto the end"),
    ];
    for size in [1, 7, 1000] {
        let decoded = heard(&wire(Protocol::Http), &cases.map(|case| case.0), &cases.map(|case| case.1).concat(), size);
        assert_eq!(decoded, cases.map(|case| message(case.2)));
    }
}

#[test]
fn what_is_not_a_whole_response_is_never_a_message() {
    for bytes in [
        "+OK\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nab",
        "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        "HTTP/1.1 200 OK\r\nContent-Length: +2\r\n\r\nab",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n\r\n\r\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n",
    ] {
        assert!(matches!(heard(&wire(Protocol::Http), &["GET /"], bytes, 3)[..], [Decoded::Malformed(_)]), "{bytes}");
    }
    let small = Wire { max_message: 10, ..wire(Protocol::Http) };
    let long = "x".repeat(9000);
    assert!(matches!(
        heard(&small, &["GET /"], &format!("HTTP/1.1 200 OK\r\n\r\n{long}"), 99)[..],
        [Decoded::Oversize(_)]
    ));
    assert_eq!(heard(&wire(Protocol::Http), &[], "HTTP/1.1 408 Timeout\r\n\r\nbye", 3), [Decoded::Closed]);
}

#[test]
fn a_server_writes_a_body_only_where_one_may_be() {
    let wire = wire(Protocol::Http);
    let mut server = machine(&wire, Side::Server);
    feed(&mut server, b"HEAD / HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\n\r\n", 5);
    assert_eq!(encoded(&mut server, "200 OK\n\nab", Payload::Text), b"HTTP/1.1 200 OK\r\n\r\n");
    let bytes = encoded(&mut server, "200\ncontent-length: 7\n\nab", Payload::Text);
    assert_eq!(bytes, b"HTTP/1.1 200 \r\nContent-Length: 2\r\n\r\nab");
}

/// A client and a server, after their handshake.
fn sockets(wire: &Wire) -> [Machine; 2] {
    let [mut client, mut server] = [Side::Client, Side::Server].map(|side| machine(wire, side));
    assert_eq!(encoded(&mut server, "hi", Payload::Text), b"");
    let request = flushed(&mut client);
    assert!(request.starts_with(b"GET /v1/ HTTP/1.1\r\nHost: h:1\r\nAuthorization: Bearer t\r\n"));
    assert_eq!(feed(&mut server, &request, 1), []);
    assert_eq!(feed(&mut client, &flushed(&mut server), 1000), [message("hi")]);
    [client, server]
}

/// The frames are those of RFC 6455, section 5.7.
#[test]
fn a_websocket_joins_fragments_and_answers_ping_and_close() {
    let wire = wire(Protocol::WebSocket);
    let [mut client, mut server] = sockets(&wire);
    assert_eq!(feed(&mut client, b"\x01\x03Hel\x89\x05Hello", 1), []);
    assert!(client.is_unfinished());
    assert_eq!(flushed(&mut client)[..2], *b"\x8a\x85");
    assert_eq!(feed(&mut client, b"\x80\x02lo", 1), [message("Hello")]);
    assert!(!client.is_unfinished());
    for (payload, first) in [(Payload::Text, 0x81), (Payload::Binary, 0x82)] {
        let frame = encoded(&mut client, "a\nb", payload);
        assert_eq!((frame[0], feed(&mut server, &frame, 1)), (first, vec![message("a\nb")]));
    }
    let mut farewell = Vec::new();
    server.close(&mut farewell);
    assert_eq!(feed(&mut client, &farewell, 1), [Decoded::Closed]);
    assert_eq!(feed(&mut server, &flushed(&mut client), 1), [Decoded::Closed]);
}

#[test]
fn with_a_framing_a_websocket_is_a_stream() {
    let framing = Framing::Length(Length { size: None, offset: 1, little_endian: false, adjust: 0 });
    let wire = Wire { framing, has_own_framing: true, ..wire(Protocol::WebSocket) };
    let [mut client, _] = sockets(&wire);
    assert_eq!(feed(&mut client, b"\x82\x04A\0B\x01\x82\x01c", 1), ["A", "Bc"].map(message));
}

#[test]
fn a_wrong_handshake_or_frame_is_malformed() {
    let wire = wire(Protocol::WebSocket);
    for response in [
        "HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n",
        "HTTP/1.1 101 Go\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: x\r\n\r\n",
    ] {
        assert!(matches!(heard(&wire, &[], response, 1)[..], [Decoded::Malformed(_)]));
    }
    for frame in [&b"\x81\x01\xff"[..], b"\x83\x00", b"\x80\x00"] {
        assert!(matches!(feed(&mut sockets(&wire)[0], frame, 1)[..], [Decoded::Malformed(_)]));
    }
}

#[test]
fn a_resp_reply_is_one_message_however_it_nests_or_is_cut() {
    let replies = [
        "+OK",
        "$4\r\n\r\n\r\n",
        "$-1",
        "*2\r\n*2\r\n:1\r\n*0\r\n$1\r\n*",
        "%1\r\n+k\r\n~1\r\n,inf",
        "|1\r\n+ttl\r\n:3\r\n#t",
        "*?\r\n$?\r\n;1\r\na\r\n;0\r\n_\r\n.",
        ">1\r\n=5\r\ntxt:a",
    ];
    for size in [1, 5, 1000] {
        assert_eq!(heard(&wire(Protocol::Resp), &[], &(replies.join("\r\n") + "\r\n"), size), replies.map(message));
    }
    for bytes in
        ["OK\r\n+OK\r\n", "+OK\n", "$1\r\nab\r\n", "*2\r\n:1\r\n", "*1\r\n.\r\n", "$?\r\n:1\r\n", "*99999999999\r\n"]
    {
        assert!(matches!(heard(&wire(Protocol::Resp), &[], bytes, 2)[..], [Decoded::Malformed(_)]), "{bytes}");
    }
}

#[test]
fn a_resp_request_is_words_that_go_out_as_an_array() {
    let wire = wire(Protocol::Resp);
    let words = r"SET 'a b' '' $'\xff\r\n'";
    let bytes = encoded(&mut machine(&wire, Side::Client), words, Payload::Text);
    assert_eq!(bytes, b"*4\r\n$3\r\nSET\r\n$3\r\na b\r\n$0\r\n\r\n$3\r\n\xff\r\n\r\n");
    let typed = [&bytes[..], b"\r\nGET  \"a\"\r\n"].concat();
    assert_eq!(feed(&mut machine(&wire, Side::Server), &typed, 3), [words, "GET a"].map(message));
    assert_eq!(request_bytes(b"*1\r\n$4\r\nPING").unwrap(), b"*1\r\n$4\r\nPING\r\n");
    assert!(request_bytes(b" ").is_err() && request_bytes(b"GET 'a").is_err());
}
