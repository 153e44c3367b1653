//! The ways to reach, start and reset a SUT.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::sandbox::Sandbox;

fn server(options: &str) -> String {
    format!("tcp: '127.0.0.1:{{{{port}}}}', start: [python3, counter.py, 'port={{{{port}}}}', {options}]")
}

/// Its last state is a dead end, so only a reset goes on from there.
fn with_dead_end() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("counter.yaml", sandbox.read("counter.yaml").replace("    up?: {reply: ok!, to: c0}\n", ""));
    sandbox
}

#[test]
fn every_kind_of_reset_gets_back_to_the_start() {
    let sandbox = with_dead_end();
    sandbox.write("reset.py", "import socket, sys\ns = socket.create_connection(('127.0.0.1', int(sys.argv[1])))\ns.sendall(b'RESET\\n')\ns.recv(9)\n");
    let suts = [
        "command: [python3, counter.py]".to_owned(),
        "command: [python3, counter.py], reset: {send: RESET, expect: READY}".to_owned(),
        "command: [python3, counter.py], reset: {hex: 52 45 53 45 54, expect: 52 45 41 44 59}".to_owned(),
        server(""),
        server("shared") + ", reset: restart",
        server("shared") + ", reset: [reconnect, {send: RESET, expect: READY}]",
        server("shared") + ", reset: {run: [python3, reset.py, '{{port}}']}",
    ];
    for sut in suts {
        sandbox.counter(&sut, "").exits(0).never_says(" 0 resets").says("7/7 transitions");
    }
    sandbox.counter(&server("shared"), "").exits(1);
    sandbox.counter(&(server("shared") + ", reset: none"), "").exits(0).says(" 0 resets");
}

#[test]
fn a_reset_that_does_not_work_is_an_error() {
    let sandbox = with_dead_end();
    let send = "reset: {send: RESET, expect: READY}";
    sandbox
        .counter(&format!("command: [python3, counter.py, dies-in-reset], {send}"), "")
        .exits(4)
        .says("exited with code 3");
    let wrong = "command: [python3, counter.py], reset: {send: RESET, expect: OK}";
    sandbox.counter(wrong, "timeouts: {response: 2s}").exits(4).says("its last message was \"READY\"");
    sandbox.counter(&(server("") + ", reset: {run: [sh, -c, 'echo no luck; exit 5']}"), "").exits(4).says("no luck");
}

#[test]
fn a_slow_start_is_not_silence() {
    let sandbox = Sandbox::new();
    let timeouts = "timeouts: {response: 1500ms}\nobjective: transitions";
    sandbox.counter("command: [python3, counter.py, boot=2]", timeouts).exits(0);
    sandbox.counter(&server("boot=2"), timeouts).exits(0);
    for stream in [1, 2] {
        sandbox
            .counter(&format!("command: [python3, counter.py, boot=0.3, banner={stream}], ready: is up"), "")
            .exits(0);
        sandbox.counter(&(server(&format!("boot=0.3, banner={stream}")) + ", ready: is up"), "").exits(0);
    }
    sandbox
        .counter("command: [python3, counter.py], ready: is up", "timeouts: {startup: 300ms}")
        .exits(4)
        .says("sut.ready");
}

#[test]
fn a_sut_that_cannot_be_reached_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox
        .counter("tcp: '127.0.0.1:{{port}}'", "timeouts: {startup: 200ms}")
        .exits(4)
        .says("cannot connect to 127.0.0.1:");
    sandbox.counter("command: [no-such-program]", "").exits(4).says("cannot start `no-such-program`");
    sandbox
        .counter("tcp: '127.0.0.1:{{port}}', start: [sh, -c, 'echo bad flag >&2; exit 9']", "")
        .exits(4)
        .says("bad flag");
    let stranger = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let sut = format!("tcp: '{}', start: [touch, started], reset: {{send: WIPE}}", stranger.local_addr().unwrap());
    sandbox.counter(&sut, "").exits(4).says("something already listens");
    assert_eq!(std::io::read_to_string(stranger.accept().unwrap().0).unwrap(), "");
    assert!(!sandbox.path("started").exists());
}

#[test]
fn unix_sockets_and_listening_work() {
    let sandbox = Sandbox::new();
    sandbox.counter("unix: a.sock, start: [python3, counter.py, unix=a.sock]", "").exits(0);
    let client = "listen: '127.0.0.1:{{port}}', start: [python3, counter.py, 'connect={{port}}'";
    with_dead_end().counter(&format!("{client}]"), "").exits(0);
    sandbox.counter(&format!("{client}, bug]"), "").exits(1);
}

#[test]
#[ignore = "needs IPv6 on loopback"]
fn ipv6_works() {
    Sandbox::new().counter(&server("v6").replace("127.0.0.1", "[::1]"), "").exits(0);
}

fn with_certificates() -> Sandbox {
    let sandbox = Sandbox::new();
    let params = |name: &str, is_ca| {
        let mut params = CertificateParams::new(["localhost".to_owned(), "127.0.0.1".to_owned()]).unwrap();
        params.distinguished_name.push(rcgen::DnType::CommonName, name);
        params.use_authority_key_identifier_extension = true;
        if is_ca {
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.key_usages = vec![rcgen::KeyUsagePurpose::KeyCertSign];
        }
        params
    };
    let [ca, _] = ["ca", "other"].map(|name| {
        let issuer = CertifiedIssuer::self_signed(params(name, true), KeyPair::generate().unwrap()).unwrap();
        sandbox.write(&format!("{name}.pem"), issuer.pem()).write(&format!("{name}.key"), issuer.key().serialize_pem());
        issuer
    });
    let key = KeyPair::generate().unwrap();
    sandbox
        .write("leaf.pem", params("leaf", false).signed_by(&key, &ca).unwrap().pem())
        .write("leaf.key", key.serialize_pem());
    sandbox
}

#[test]
fn tls_verifies_unless_told_not_to() {
    let sandbox = with_certificates();
    let run = |options: &str, tls: &str| sandbox.counter(&format!("{}, tls: {tls}", server(options)), "");
    let leaf = "cert=leaf.pem, key=leaf.key";
    run(leaf, "{ca: ca.pem}").exits(0);
    run(leaf, "{verify: false}").exits(0);
    run("cert=other.pem, key=other.key", "{ca: other.pem}").exits(0);
    run("cert=other.pem, key=other.key", "{ca: other.pem, server_name: elsewhere.example}").exits(4).says("TLS failed");
    run("cert=other.pem, key=other.key", "{ca: ca.pem}").exits(4).says("TLS failed");
    run(leaf, "{ca: other.pem}").exits(4).says("TLS failed");
    run(leaf, "{ca: ca.pem, server_name: elsewhere.example}").exits(4).says("elsewhere.example");
    sandbox.write("joust.yaml", format!("spec: counter.yaml\nsut: {{{}, tls: true}}", server(leaf)));
    sandbox.run("env SSL_CERT_FILE=other.pem joust run").exits(4).says("no authority that Joust trusts");
    sandbox.run("env SSL_CERT_FILE=ca.pem joust run --steps 20").exits(0);
    run(leaf, "{ca: missing.pem}").exits(2).says("missing.pem");
    run(&format!("{leaf}, clients=ca.pem"), "{ca: ca.pem, cert: leaf.pem, key: leaf.key}").exits(0);
    run(&format!("{leaf}, clients=ca.pem"), "{ca: ca.pem}").exits(4).says("it asks for a certificate");
    let client = "listen: '127.0.0.1:{{port}}', start: [python3, counter.py, 'connect={{port}}', ca=ca.pem]";
    sandbox.counter(&format!("{client}, tls: {{cert: leaf.pem, key: leaf.key}}"), "").exits(0);
}

#[test]
fn without_verification_a_certificate_of_version_1_will_do() {
    let sandbox = with_certificates();
    let key = KeyPair::generate().unwrap();
    let mut der = CertificateParams::default().self_signed(&key).unwrap().der().to_vec();
    let version = der.windows(5).position(|field| field == [0xa0, 3, 2, 1, 2]).unwrap();
    der[version + 4] = 0;
    sandbox.write("old.der", der).write("old.key", key.serialize_pem());
    let to_pem = "import ssl; print(ssl.DER_cert_to_PEM_cert(open('old.der', 'rb').read()))";
    sandbox.shell(&format!("python3 -c \"{to_pem}\" >old.pem")).exits(0);
    let run = |tls: &str| sandbox.counter(&format!("{}, tls: {tls}", server("cert=old.pem, key=old.key")), "");
    run("{verify: false}").exits(0);
    run("{ca: ca.pem}").exits(4).says("older than X.509 version 3");
}

#[test]
fn noise_is_ignored_where_it_is_named() {
    let sandbox = Sandbox::new();
    sandbox.counter("command: [python3, counter.py, noisy], ignore: '^#', prompt: '> '", "").exits(0);
    sandbox.counter("command: [python3, counter.py, noisy]", "").exits(1).says("# heartbeat");
}

#[test]
fn each_framing_carries_binary_messages_with_captures() {
    let sandbox = Sandbox::new();
    for framing in [
        "{fixed: 4}",
        "{length: {size: 2, endian: little}}",
        "{length: {size: varint, offset: 1}}",
        "{delimiter: '<END>'}",
    ] {
        let spec = |reply: &str| {
            format!(
                "wire: {{framing: {framing}}}\nparams: {{n: 0..9000}}\ninputs: {{put: {{hex: 'ff {{{{n | u16}}}} 0a'}}}}\n\
                 outputs: {{got: {{hex: 'f? {{{{n | {reply}}}}} ??'}}}}\ninitial: a\nstates: {{a: {{put?: {{reply: got!}}}}}}"
            )
        };
        sandbox.write("echo.yaml", spec("u16")).run("joust run --spec echo.yaml --steps 100 -- cat").exits(0);
        sandbox
            .write("echo.yaml", spec("u16le"))
            .run("joust run --spec echo.yaml --steps 100 -- cat")
            .exits(1)
            .says("hex ff");
    }
}

#[test]
fn a_message_larger_than_a_pipe_goes_through_an_echo() {
    let big = "x".repeat(600_000);
    let spec = format!(
        "inputs: {{big: {{send: {big}}}}}\noutputs: {{big: {{text: {big}}}}}\ninitial: a\nstates: {{a: {{big?: {{reply: big!}}}}}}"
    );
    Sandbox::new().write("big.yaml", spec).run("joust run --spec big.yaml --steps 4 -- cat").exits(0);
}

#[test]
fn a_secret_appears_in_no_log_or_report_and_still_replays() {
    let sandbox = Sandbox::new();
    sandbox.write("login.yaml", "vars: {password: ''}\ninputs: {login: {send: 'AUTH {{password}}'}}\ninitial: a\nstates: {a: {login?: {reply: ok!}}}");
    let program = r#"[sh, -c, 'while read line; do echo "no: $line" >&2; echo "$line"; done', '${secret:PW}']"#;
    sandbox.write(
        "joust.yaml",
        format!(
            "spec: login.yaml\nvars: {{password: '${{secret:PW}}'}}\nsut: {{command: {program}}}\nseed: ${{SEED:-7}}"
        ),
    );
    let with_secret =
        |line: &str| sandbox.run(&format!("env PW=hunter2-x joust {line}")).exits(1).never_says("hunter2");
    with_secret("run -vv --trace --log run.jsonl --html a.html --junit a.xml").says("AUTH <secret:PW>").says("seed 7");
    with_secret("replay joust.yaml run.jsonl --json");
    with_secret("replay joust.yaml run.jsonl --offline");
    for file in ["run.jsonl", "a.html", "a.xml"] {
        assert!(!sandbox.read(file).contains("hunter2") && sandbox.read(file).contains("secret:PW"), "{file}");
    }
    sandbox.run("joust run").exits(2).says("joust.yaml:2:").says("PW is not set");
}
