//! `demo`, `init`, `simulate`, schemas and completions.

use crate::sandbox::Sandbox;

#[test]
fn the_demo_passes_and_its_bug_is_found() {
    let sandbox = Sandbox::new();
    sandbox.run("joust demo").exits(0).says("4/4 states");
    sandbox.run("joust demo --bug").exits(1).says("quit?").says("specs/mp3.yaml:");
}

#[test]
fn what_init_writes_passes_and_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox
        .shell("joust init 'new dir' && joust run 'new dir/joust.yaml' && cd 'new dir' && joust check")
        .exits(0)
        .says("0 warnings");
    sandbox.write("new dir/spec.yaml", "mine").run("joust init 'new dir'").exits(2).says("nothing was written");
    assert_eq!(sandbox.read("new dir/spec.yaml"), "mine");
}

#[test]
fn a_simulation_answers_on_stdio_and_its_faults_are_found() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.shell("printf 'up\\nup\\nread\\n' | joust simulate counter.yaml").exits(0).stdout,
        "ok\nok\n2\n"
    );
    for kind in ["output", "transfer", "extra-state"] {
        sandbox
            .run(&format!("joust run --spec counter.yaml -- joust simulate counter.yaml --fault {kind}:3"))
            .exits(1)
            .says("reproduced 3 of 3");
    }
    for spec in ["redis", "memcached"] {
        sandbox
            .run(&format!("joust run --spec specs/{spec}.yaml --steps 300 -- joust simulate specs/{spec}.yaml"))
            .exits(0);
    }
}

#[test]
fn first_mistakes_get_a_hint() {
    let sandbox = Sandbox::new();
    sandbox.write("ping.yaml", "initial: a\nstates: {a: {ping?: {reply: pong!}}}");
    for (script, code, hint) in [
        ("echo Welcome; sed -u s/i/o/", 1, "if it is a banner"),
        ("sed -u \"s/ping/>>> pong/\"", 1, "sut.prompt"),
        ("sed -u \"s/ping/pong /\"", 1, "without the spaces"),
        ("exec python3 no-such-script.py", 4, "can't open file"),
    ] {
        sandbox.run(&format!("joust run --spec ping.yaml --no-shrink -- sh -c '{script}'")).exits(code).says(hint);
    }
    sandbox.write("ping.yaml", "initial: a\nstates: {a: {ping?: pong!}}");
    sandbox.run("joust check ping.yaml").exits(2).says("`{reply: pong!}`");
    let spec = "connections: [p, q]\ninputs: {up: {via: q}}\ninitial: a\nstates: {a: {up?: {reply: ok!}}}";
    let sut = "tcp: '127.0.0.1:{{port}}', start: [python3, counter.py, 'port={{port}}']";
    sandbox.write("counter.yaml", spec).counter(sut, "").exits(1).says("[p] \"ok\"").says("set the output's `via`");
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        Sandbox::new().run(&format!("joust completions {shell}")).exits(0).says("keep-going");
    }
}

#[test]
fn the_help_puts_the_everyday_commands_first() {
    let help = Sandbox::new().run("joust --help").exits(0).stdout;
    let (everyday, others) = help.split_once("Everyday commands:\n").unwrap().1.split_once("\n\n").unwrap();
    let names: Vec<_> = everyday.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert_eq!(names, ["run", "init", "check", "replay", "demo"]);
    assert!(others.contains("\n  conforms ") && others.contains("\n  completions "), "{help}");
}

#[test]
fn a_pass_is_brief_unless_more_is_asked_for() {
    let sandbox = Sandbox::new();
    let ran = sandbox.shell("joust init > /dev/null && joust run --log run.jsonl").exits(0);
    let headings: Vec<_> = ran.stdout.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert_eq!(headings, ["PASS", "coverage", "log"]);
    sandbox.run("joust report -v run.jsonl").exits(0).says("transitions done").says("half within");
}
