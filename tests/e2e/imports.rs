//! Other tools' models.

use crate::sandbox::Sandbox;

fn assert_same(sandbox: &Sandbox, file: &str, text: &str, flags: &str, yaml: &str) {
    sandbox.write(file, text).write("same.yaml", yaml);
    sandbox.run(&format!("joust conforms {file} same.yaml {flags}")).exits(0);
    sandbox.run(&format!("joust conforms same.yaml {file} {flags}")).exits(0);
}

#[test]
fn aldebaran_in_each_convention() {
    let (sandbox, yaml) = (Sandbox::new(), "initial: a\nstates: {a: {go?: b}, b: {done!: a}}");
    for (text, flags) in [
        ("des (0, 2, 2)\n(0, \"go?\", 1)\n(1, \"done!\", 0)\n", ""),
        ("des(1,3,3)\r\n(1,?go,0)\r\n(0,i,2)\r\n(2,!done,1)", ""),
        ("des (Idle, 3, 3)\n(Idle, go_i, Busy)\n(Busy, tau, \"Late, 2\")\n(\"Late, 2\", done_o, Idle)\n", ""),
        (
            "des (0, 2, 2)\n(0, \"in(go)\", 1)\n(1, \"out(done)\", 0)\n",
            r"--input-pattern '^in\((.*)\)' --output-pattern '^out\((.*)\)'",
        ),
    ] {
        assert_same(&sandbox, "a.aut", text, flags, yaml);
    }
    sandbox.run("joust check a.aut").exits(2).says("a.aut:2").says("neither an input nor an output");
    sandbox.write("a.aut", "des (0, 2, 2)\n(0, go?, 1)\n").run("joust check a.aut").exits(2).says("promises 2");
}

#[test]
fn mealy_and_moore_machines() {
    let sandbox = Sandbox::new();
    let yaml = "initial: a\nstates: {a: {x?: {reply: 1!, to: b}, y?: {reply: 1!, to: b}}, b: {x?: {reply: 0!, to: a}, y?: {reply: 0!, to: a}}}";
    for text in [
        "digraph g { __start0 [label=\"\" shape=none]; b -> a [label=\"x / 0\"]; b -> a [label=\"y/0\"]\n a -> b [label=\"x/1\"] a -> b [label=\"y/1\"]; __start0 -> a }",
        "digraph { // HTML\n a -> b [label=<x | y<br />1>]; b -> a [label=<x | y<br/>0>]; __start0 -> a }",
        "digraph { a [label=\"a|0\", shape=record]; b [label=\"{ b | 1 }\"]; a -> b [label=x]; a -> b [label=y]; b -> a [label=x]; b -> a [label=y]; __start0 -> a }",
    ] {
        assert_same(&sandbox, "a.dot", text, "", yaml);
    }
    let choice = "digraph { __start0 -> a; a -> a [label=\"x/0\"]; a -> b [label=\"x/1\"]; b -> b [label=\"x/1\"] }";
    assert_same(
        &sandbox,
        "a.dot",
        choice,
        "",
        "initial: a\nstates: {a: {x?: [{reply: 0!}, {reply: 1!, to: b}]}, b: {x?: {reply: 1!}}}",
    );
    sandbox
        .write("a.dot", "digraph {\n__start0 -> a\na -> a [label=\"x\"]\n}")
        .run("joust check a.dot")
        .exits(2)
        .says("a.dot:3");
}

#[test]
fn a_configuration_names_silence_and_maps_labels_to_messages() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.dot",
        "digraph { __start0 -> a; a -> a [label=\"Ask / Answer\"]; a -> a [label=\"Poke / TIMEOUT\"] }",
    );
    let config = "spec: m.dot\nsut: {command: [python3, counter.py]}\ninputs: {Ask: {send: read}}\noutputs: {Answer: {match: '^\\d$'}}\n\
                  objective: transitions\ntimeouts: {response: 1s}\n";
    sandbox.write("joust.yaml", config).run("joust run --no-shrink").exits(1).says("expected TIMEOUT!");
    sandbox
        .write("joust.yaml", format!("{config}import: {{silent: TIMEOUT}}"))
        .run("joust run")
        .exits(0)
        .says("2/2 transitions");
    sandbox.run("joust check m.dot --silent TIMOUT").exits(2).says("did you mean `TIMEOUT`?");
}
