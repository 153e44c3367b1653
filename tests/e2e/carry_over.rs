//! A running server that keeps its data between connections, with no reset written.

use std::{
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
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

/// `more` are further keys of `sut`.
fn test(lamp: Lamp, more: &str, flags: &str) -> Ran {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let is_over = AtomicBool::new(false);
    let sandbox = Sandbox::new();
    sandbox.write("lamp.yaml", LAMP).write("joust.yaml", format!("spec: lamp.yaml\nsut: {{tcp: '{address}', {more}}}"));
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
        let ran = sandbox.run(&format!("joust run --seed 1 {flags}"));
        is_over.store(true, Ordering::SeqCst);
        TcpStream::connect(address).unwrap();
        ran
    })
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
