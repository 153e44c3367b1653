//! Trouble on Joust's side.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Stdio},
    time::Duration,
};

use crate::sandbox::{Ran, Sandbox};

/// The SUT has a child that ignores SIGTERM, and one that leaves its process group.
const FAMILY: &str = "(trap '' TERM; exec sleep 60) & echo $! $$ >> pids
python3 -c 'import os, time; os.setsid(); print(os.getpid(), flush=True); time.sleep(60)' > escaped &
while [ ! -s escaped ]; do sleep 0.01; done; cat escaped >> pids; rm escaped
exec python3 counter.py";

fn signal(sandbox: &Sandbox, name: &str, child: &Child) {
    sandbox.shell(&format!("kill -{name} {}", child.id())).exits(0);
}

fn wait_for(what: &str, is_done: impl Fn() -> bool) {
    assert!((0..6000).any(|_| is_done() || (std::thread::sleep(Duration::from_millis(10)), false).1), "{what}");
}

/// A run that has judged some steps, and would go on for ten minutes.
fn running(sandbox: &Sandbox, script: &str, more: &str) -> Child {
    sandbox.write("sut.sh", script).write("run.jsonl", "");
    sandbox.write(
        "joust.yaml",
        format!("spec: counter.yaml\nsut: {{command: [sh, sut.sh], reset: none}}\nlimits: {{time: 10min}}\n{more}"),
    );
    let child = sandbox
        .command("env --default-signal=INT joust run --log run.jsonl")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_for("no output was logged", || sandbox.read("run.jsonl").contains("\"output\""));
    child
}

#[track_caller]
fn assert_all_gone(sandbox: &Sandbox) {
    let pids = sandbox.read("pids");
    assert!(pids.split_whitespace().count() >= 3);
    pids.split_whitespace().for_each(|pid| _ = sandbox.shell(&format!("kill -0 {pid}")).exits(1));
}

#[test]
fn no_descendant_outlives_a_run() {
    let sandbox = Sandbox::new();
    sandbox.write("sut.sh", FAMILY).counter("command: [sh, sut.sh]", "").exits(0);
    assert_all_gone(&sandbox);
}

#[test]
fn an_interrupted_run_is_inconclusive_and_leaves_a_whole_log_and_no_process() {
    for name in ["INT", "TERM"] {
        let sandbox = Sandbox::new();
        let child = running(&sandbox, FAMILY, "");
        signal(&sandbox, name, &child);
        Ran::of(name, child.wait_with_output().unwrap()).exits(3).says("interrupted");
        assert_eq!(sandbox.events("run.jsonl").last().unwrap()["verdict"], "inconclusive");
        assert_all_gone(&sandbox);
    }
}

#[test]
fn the_log_of_a_killed_run_is_read_to_its_last_whole_line() {
    let sandbox = Sandbox::new();
    let mut child = running(&sandbox, "exec python3 counter.py", "");
    child.kill().unwrap();
    child.wait().unwrap();
    sandbox.write("run.jsonl", sandbox.read("run.jsonl") + "{\"type\":\"st");
    let summary = sandbox.run("joust report run.jsonl --json").exits(3).says("unfinished").json();
    assert!(summary["steps"].as_u64().unwrap() > 0);
}

#[test]
fn being_stopped_for_longer_than_every_timeout_causes_no_fail() {
    let sandbox = Sandbox::new();
    let script = "echo $$ > pids; exec python3 counter.py bytewise";
    let child = running(&sandbox, script, "timeouts: {response: 1s, startup: 1s}");
    // First Joust alone, and then its SUT too, as when a whole machine is suspended.
    for pids in [child.id().to_string(), format!("{} {}", child.id(), sandbox.read("pids").trim())] {
        sandbox.shell(&format!("kill -STOP {pids}; sleep 1.5; kill -CONT {pids}")).exits(0);
        let before = sandbox.read("run.jsonl").lines().count();
        wait_for("the run did not go on", || {
            let log = sandbox.read("run.jsonl");
            log.lines().count() > before + 20 || log.contains("\"verdict\"")
        });
    }
    signal(&sandbox, "TERM", &child);
    Ran::of("stopped", child.wait_with_output().unwrap()).exits(3).says("interrupted");
}

#[test]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::new();
    let run =
        |flags: &str| sandbox.run(&format!("joust run --spec counter.yaml --steps 20 {flags} -- python3 counter.py"));
    assert_eq!(run("--json --log /dev/full").exits(4).says("No space left").json()["verdict"], "error");
    run("--log counter.py/log").exits(4).says("cannot write the log");
    run("--html /dev/full").exits(4).says("cannot write /dev/full");
    sandbox.shell("joust graph counter.yaml > /dev/full").exits(4);
}

#[test]
fn a_closed_pipe_causes_no_panic() {
    let sandbox = Sandbox::new();
    for line in [
        "run --spec counter.yaml --steps 500 --trace -v -- python3 counter.py",
        "completions zsh",
        "graph counter.yaml",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(&format!("joust {line}"));
        assert_eq!(
            command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap().code(),
            Some(0),
            "{line}"
        );
    }
}

#[test]
fn an_output_never_overwrites_an_input() {
    let sandbox = Sandbox::new();
    sandbox.counter("command: [python3, counter.py, bug]", "").exits(1);
    sandbox.shell("ln -s counter.yaml soft.yaml; ln counter.yaml hard.yaml").exits(0);
    let before = ["counter.yaml", "joust.yaml", "counter.py", "run.jsonl"].map(|file| (file, sandbox.read(file)));
    for line in [
        "run --log joust.yaml",
        "run --html ./specs/../counter.yaml",
        "run --junit soft.yaml",
        "run --log hard.yaml",
        "run --log counter.py",
        "replay joust.yaml run.jsonl --log run.jsonl",
        "report run.jsonl --html run.jsonl",
        "generate counter.yaml -o counter.yaml",
        "graph joust.yaml -o counter.yaml",
    ] {
        sandbox.run(&format!("joust {line}")).exits(2).says("would overwrite");
    }
    sandbox.run("joust run --log same --html ./same").exits(2).says("two outputs");
    before.iter().for_each(|(file, text)| assert_eq!(&sandbox.read(file), text));
}

#[test]
fn a_simulation_serves_each_connection_from_the_start() {
    let sandbox = Sandbox::new();
    let mut server =
        sandbox.command("joust simulate counter.yaml --tcp 0 --delay 2ms").stderr(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(server.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    let runs = [1, 2].map(|seed| {
        sandbox.run(&format!(
            "joust run --spec counter.yaml --steps 51 --seed {seed} --tcp {}",
            line.rsplit(' ').next().unwrap()
        ))
    });
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(line.contains("127.0.0.1"));
    runs.into_iter().for_each(|ran| _ = ran.exits(0));
}

#[test]
fn what_the_shell_started_is_left_alone_and_so_are_its_orphans() {
    let sandbox = Sandbox::new();
    // The bystander makes a daemon only once the SUT runs, and the SUT waits for that.
    let bystander =
        "while [ ! -e begun ]; do sleep 0.01; done; (setsid sleep 60 & echo $! >> others); touch made; exec sleep 60";
    sandbox
        .write("sut.sh", format!("touch begun; while [ ! -e made ]; do sleep 0.01; done\n{FAMILY}"))
        .write("other.sh", bystander);
    let script = "sh other.sh > /dev/null 2>&1 & echo $! >> others\nexec joust run --spec counter.yaml --steps 9 -- sh sut.sh > >(tac)";
    sandbox.write("outer.sh", script).run("bash outer.sh").exits(0).says("transitions");
    assert_all_gone(&sandbox);
    let others =
        "for pid in $(cat others); do grep -q '^State:.[RS]' /proc/$pid/status && kill $pid && echo alive; done";
    assert_eq!(sandbox.shell(others).stdout, "alive\nalive\n");
}

#[test]
fn a_signal_that_the_caller_ignores_stays_ignored() {
    let sandbox = Sandbox::new();
    sandbox.write("sut.sh", "kill -HUP $PPID; kill -INT $PPID; exec python3 counter.py");
    sandbox.shell("trap '' HUP INT; exec joust run --spec counter.yaml --steps 20 -- sh sut.sh").exits(0);
}

#[test]
fn two_runs_at_once_have_a_default_log_each() {
    let sandbox = Sandbox::new();
    let run = "joust run --spec counter.yaml --steps 9 --seed 1 --";
    sandbox
        .write("sut.sh", format!("[ -e once ] || {run} python3 counter.py >&2; touch once; exec python3 counter.py"));
    sandbox.run(&format!("{run} sh sut.sh")).exits(0);
    for (log, sut) in [("counter-1.jsonl", "sh sut.sh"), ("counter-1.2.jsonl", "python3 counter.py")] {
        assert_eq!(sandbox.events(&format!("joust-logs/{log}"))[0]["sut"], sut);
    }
}
