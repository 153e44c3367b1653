//! A server that keeps its data between connections, with no reset written.

use std::{
    io::{BufRead, BufReader, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::atomic::{AtomicBool, Ordering},
};

use crate::sandbox::{Ran, Sandbox};

/// A lamp that burns out, so that the tester soon wants a reset.
const LAMP: &str = "initial: dark
states:
  dark: {press?: {reply: on!, to: lit}, look?: {reply: off!}}
  lit: {press?: {reply: bang!, to: broken}, look?: {reply: on!}}
  broken: {press?: {reply: click!}, look?: {reply: off!}}";

#[derive(Clone, Copy, PartialEq)]
enum Lamp {
    Shared,
    /// It does not look broken.
    SharedWithBug,
    OwnWithBug,
}

fn answer(lamp: Lamp, presses: &mut u32, line: &str) -> &'static str {
    if line == "press" {
        *presses += 1;
    }
    match (line, *presses) {
        ("press", 2) => "bang\n",
        ("press", 3..) => "click\n",
        (_, 1) => "on\n",
        (_, 2..) if lamp != Lamp::Shared => "on\n",
        _ => "off\n",
    }
}

fn while_serving(lamp: Lamp, run: impl FnOnce(SocketAddr) -> Ran) -> Ran {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut presses = 0;
            for client in listener.incoming().flatten().take_while(|_| !is_over.load(Ordering::SeqCst)) {
                if lamp == Lamp::OwnWithBug {
                    presses = 0;
                }
                for line in BufReader::new(&client).lines().map_while(Result::ok) {
                    _ = (&client).write_all(answer(lamp, &mut presses, &line).as_bytes());
                }
            }
        });
        let ran = run(address);
        is_over.store(true, Ordering::SeqCst);
        TcpStream::connect(address).unwrap();
        ran
    })
}

/// `more` are further keys of `sut`.
fn test(lamp: Lamp, more: &str, flags: &str) -> Ran {
    while_serving(lamp, |address| {
        let sandbox = Sandbox::new();
        sandbox.write("lamp.yaml", LAMP);
        sandbox.write("joust.yaml", format!("spec: lamp.yaml\nsut: {{tcp: '{address}', {more}}}"));
        sandbox.run(&format!("joust run --seed 1 {flags}"))
    })
}

/// With `own`, each connection has a lamp of its own, but three looks in a row at a lit one jam them all.
const SERVER: &str = r#"import socket, sys
server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
is_own = sys.argv[2] == "own"
presses = 0
is_jammed = False
while True:
    with server.accept()[0] as client:
        presses = 0 if is_own else presses
        looks = 0
        for line in client.makefile():
            is_press = line == "press\n"
            presses += is_press
            looks = looks + 1 if presses == 1 and not is_press else 0
            is_jammed |= is_own and looks == 3
            word = "on" if presses == 1 else "off" if not is_press else "bang" if presses == 2 else "click"
            client.sendall(b"jammed\n" if is_jammed else f"{word}\n".encode())
"#;

fn test_started(lamps: &str, flags: &str) -> Ran {
    let sandbox = Sandbox::new();
    let sut = format!("{{tcp: '127.0.0.1:{{{{port}}}}', start: [python3, lamp.py, '{{{{port}}}}', {lamps}]}}");
    sandbox.write("lamp.yaml", LAMP).write("lamp.py", SERVER);
    sandbox.write("joust.yaml", format!("spec: lamp.yaml\nsut: {sut}"));
    sandbox.run(&format!("joust run --seed 1 {flags}"))
}

#[test]
fn a_correct_one_that_joust_starts_gets_advice_and_no_blame() {
    test_started("shared", "").exits(4).says("python3 lamp.py on").says("keeps its data between connections");
}

#[test]
fn a_bug_that_spoils_all_later_connections_is_a_failure() {
    let verdict = test_started("own", "--json").exits(1).json();
    assert!(verdict["resets"].as_u64().unwrap() > 0, "{verdict}");
    assert_eq!(verdict["failure"]["shrunk"]["reproduced"], 3, "{verdict}");
}

#[test]
fn a_difference_that_cannot_be_confirmed_is_shown() {
    let sandbox = Sandbox::new();
    sandbox.write("lamp.yaml", "inputs: {press: {send: press}}");
    let ran = while_serving(Lamp::Shared, |sut| {
        // The SUT's lamp is lit before the run.
        TcpStream::connect(sut).unwrap().write_all(b"press\n").unwrap();
        while_serving(Lamp::Shared, |reference| {
            sandbox.run(&format!("joust run --seed 1 --spec lamp.yaml --tcp {sut} --reference {reference}"))
        })
    });
    ran.exits(4).says(r#"to press? the SUT gave "bang" and the reference "on""#).says("it keeps its state");
}

#[test]
fn a_correct_one_gets_advice_and_no_blame() {
    test(Lamp::Shared, "", "").exits(4).says("keeps its data between connections").says("`none`");
    test(Lamp::Shared, "reset: none", "--steps 50").exits(0);
}

#[test]
fn it_fails_if_a_reconnect_is_said_to_reset_it() {
    test(Lamp::Shared, "reset: reconnect", "").exits(1).never_says("no sut.reset is set");
}

#[test]
fn a_failure_of_the_first_episode_is_not_shrunk_to_what_it_left_behind() {
    test(Lamp::SharedWithBug, "", "--objective transitions").exits(1).says("bang!").says("it is not shrunk");
}

#[test]
fn one_that_starts_afresh_fails_and_is_shrunk() {
    test(Lamp::OwnWithBug, "", "").exits(1).says("bang!").says("reproduced 3 of 3");
}
