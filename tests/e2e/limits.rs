//! Past each stated limit comes a clear refusal, under a cap on time and memory.

use crate::sandbox::Sandbox;

fn refused(file: &str, text: &str, expected: &str) {
    Sandbox::new().write(file, text).capped(&format!("check {file}")).exits(2).says(expected);
}

#[test]
fn file_size() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("huge.yaml")).unwrap().set_len(1 << 33).unwrap();
    sandbox.capped("check huge.yaml").exits(2).says("larger than 256 MiB");
    sandbox.capped("check /dev/zero").exits(2).says("larger than 256 MiB");
}

#[test]
fn nesting() {
    refused("a.yaml", &format!("vars: {}", "[".repeat(100_000)), "limit");
    refused("a.yaml", &format!("vars:\n{}x", "- ".repeat(100_000)), "nested more than 64");
    refused("a.dot", &format!("digraph {}", "{".repeat(100_000)), "a.dot:1");
    let guarded = |guard: &str| format!("initial: a\nstates: {{a: {{x?: {{if: '{guard}'}}}}}}");
    refused("a.yaml", &guarded(&format!("{}true{}", "(".repeat(2000), ")".repeat(2000))), "CEL");
    refused("a.yaml", &guarded(&format!("{}1 > 0", "1+".repeat(2000))), "a.yaml:2");
    refused("a.yaml", &guarded(&"!".repeat(5000)), "longer than 4096");
}

#[test]
fn alias_expansion() {
    let level = |n: usize| format!("  v{}: &a{0} [{}]\n", n + 1, format!("*a{n}, ").repeat(9));
    refused("a.yaml", &format!("vars:\n  v0: &a0 [x]\n{}", (0..12).map(level).collect::<String>()), "aliases expand");
}

#[test]
#[ignore = "slow: it makes four million states"]
fn determinisation() {
    let chain: String = (1..40).map(|n| format!("  s{n}: {{a!: s{0}, b!: s{0}}}\n", n + 1)).collect();
    refused(
        "a.yaml",
        &format!("initial: s0\nstates:\n  s0: {{a!: [s0, s1], b!: s0}}\n{chain}  s40: {{}}"),
        "determinisation",
    );
}

#[test]
fn expression_cost() {
    let nested = (0..8).fold("true".to_owned(), |inner, n| format!("list.all(x{n}, {inner})"));
    let list: Vec<_> = (0..50).collect();
    refused(
        "a.yaml",
        &format!("vars: {{list: {list:?}}}\ninitial: a\nstates: {{a: {{x?: {{if: '{nested}'}}}}}}"),
        "works through more than",
    );
    refused("a.yaml", "vars: {s: x}\ninitial: a\nstates: {a: {x?: {do: {s: s + s}}}}", "the variable grows past");
}

#[test]
fn referee_candidates() {
    let sandbox = Sandbox::new();
    let forks = "[{reply: x!, do: {n: 2 * n}}, {reply: x!, do: {n: 2 * n + 1}}]";
    sandbox.write("a.yaml", format!("vars: {{n: 1}}\ninitial: a\nstates: {{a: {{x?: {forks}}}}}"));
    sandbox.capped("run --spec a.yaml --objective random --seed 1 -- cat").exits(3).says("explanations of one trace");
    sandbox.capped("run --spec a.yaml --seed 1 -- cat").exits(3).says("limit");
}
