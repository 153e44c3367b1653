//! Other tools' models.

use crate::sandbox::Sandbox;

fn assert_same(sandbox: &Sandbox, file: &str, text: &str, flags: &str, yaml: &str) {
    sandbox.write(file, text).write("same.yaml", yaml);
    sandbox.run(&format!("joust conforms {file} same.yaml {flags}")).exits(0);
    sandbox.run(&format!("joust conforms same.yaml {file} {flags}")).exits(0);
}

#[test]
fn aldebaran_in_each_convention() {
    let sandbox = Sandbox::new();
    let yaml = "initial: a\nstates: {a: {go?: b}, b: {done!: a}}";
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

#[test]
fn drawings_in_other_styles() {
    let sandbox = Sandbox::new();
    let two = "initial: a\nstates: {a: {x?: {reply: 1!}, y?: {reply: 2!}}}";
    let steps = "initial: a\nstates: {a: {go?: b}, b: {done!: a}}";
    let greeting = "initial: g\nstates: {g: {hi!: a}, a: {x?: {reply: 1!}}}";
    for (body, flags, yaml) in [
        (r#"__start0 -> a; a [label="rest | calm"]; a -> a [label="x / 1"]; a -> a [label="y / 2"]"#, "", two),
        (r#"__start0 -> a; a [label="rest | calm"]; a -> a [label="x/1"]; a -> a [label="y/2"]"#, "", two),
        (r#"__start0 -> a; a -> a [label="x/1\ny/2\l"]"#, "", two),
        ("a -> a [label=<x / 1<br/>y / 2>]", "--initial a", two),
        (r#"__start0 -> a; a -> b [label="?go"]; b -> c [label=tau]; c -> a [label="!done"]"#, "", steps),
        (r#"b -> a [label="done!"]; a -> b [label="go?"]"#, "--initial a", steps),
        (r#"__start0 -> a [label="/ hi"]; a -> a [label="x / 1"]"#, "", greeting),
        (r#"__start0 -> a [label="!hi"]; a -> b [label="?x"]; b -> a [label="!1"]"#, "", greeting),
    ] {
        assert_same(&sandbox, "a.dot", &format!("digraph {{ {body} }}"), flags, yaml);
    }
    sandbox.write("a.dot", r#"digraph { __start0 -> a; a -> a [label="cd /tmp / in /tmp"] }"#);
    sandbox.run("joust graph a.dot").exits(0).says("cd /tmp? in /tmp!");
    sandbox.run("joust check a.dot --initial b").exits(2).says("no state `b`");
}

#[test]
fn what_could_be_misread_is_refused() {
    let sandbox = Sandbox::new();
    for (file, text, cause) in [
        ("a.dot", r#"digraph { __start0 -> a; a -> a [label="x/y/z"] }"#, "several ways"),
        ("a.dot", r#"digraph { __start0 -> a; a -> a [label="x / y / z"] }"#, "several ways"),
        ("a.dot", r#"digraph { __start0 -> a; a -> a [label="w/1"]; a -> a [label="x/y / z"] }"#, "several ways"),
        ("a.dot", r#"digraph { a -> a [label="x/1"] }"#, "--initial"),
        ("a.aut", "des (0, 1, 2)\n(0, go?, 2)", "beyond the header's count of 2"),
        ("a.aut", "des (A, 2, 2)\n(A, go?, B)\n(B, done!, C)", "`C` is beyond"),
        ("a.aut", "des (0 1/3 1, 1, 2)\n(0, go?, 1)", "probability"),
        ("a.json", r#"{"models": [{"vertices": [], "edges": []}]}"#, "GraphWalker JSON"),
        ("a.mmd", "---\ntitle: T\n---\nstateDiagram-v2\n  [*] --> a", "Mermaid"),
        ("a.xml", "<?xml version=\"1.0\"?>\n<scxml initial=\"a\"/>", "SCXML"),
    ] {
        sandbox.write(file, text).run(&format!("joust check {file}")).exits(2).says(cause);
    }
}
