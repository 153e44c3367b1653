//! The commands that need no SUT.

use serde_json::json;

use crate::sandbox::Sandbox;

const PURPOSE: &str = "initial: start\nfinal: done\nstates:\n  start: {quit?: stopped}\n  stopped: {'s*!': done}";

#[test]
fn solve_answers_for_each_policy() {
    let sandbox = Sandbox::new();
    let solve = |flags: &str| sandbox.run(&format!("joust solve specs/printer.yaml {flags}")).exits(0);
    let all = solve("--reach q4 --json").json();
    for (policy, winning) in
        [("input-eager", true), ("output-eager", false), ("nondeterministic", false), ("input-fair", true)]
    {
        let one = solve(&format!("--reach q4 --json --policy {policy}")).json();
        assert!(one["winning"] == winning && one == all["policies"][policy], "{one}");
    }
    assert_eq!(all["policies"]["input-eager"]["strategy"], json!({"q0": "scan?", "q1": "print?"}));
    assert_eq!(all["policies"]["nondeterministic"]["escapes"], json!([{"state": "q1", "output": "scanned!"}]));
    solve("--reach q4").says("only if the SUT cooperates").says("2 steps");
    solve("--reach q4 --policy ND").says("in q1: scanned!");
    assert_eq!(solve("--reach q4,q6 --policy nd --json").json()["winning"], true);
    sandbox.run("joust solve specs/printer.yaml --reach q44").exits(2).says("did you mean `q4`?");
}

#[test]
fn a_reset_widens_the_region() {
    let sandbox = Sandbox::new();
    sandbox.write("once.yaml", "initial: a\nstates: {a: {grab?: won, gone!: lost}, won: {}, lost: {}}");
    let solve =
        |flags: &str| sandbox.run(&format!("joust solve once.yaml --reach won --policy if --json {flags}")).json();
    assert_eq!((&solve("")["region"], &solve("")["needs_reset"]), (&json!(["a", "won"]), &json!(true)));
    assert_eq!(solve("--reset")["strategy"], json!({"a": "grab?", "lost": "reset"}));
}

#[test]
fn a_state_that_a_trace_cannot_prove_is_not_won() {
    let sandbox = Sandbox::new();
    sandbox.write("blur.yaml", "initial: a\nstates: {a: {go?: [b, c]}, b: {tau: d}, c: {}, d: {}}");
    let wins = |goal: &str| {
        sandbox.run(&format!("joust solve blur.yaml --reach {goal} --policy ie --json")).json()["winning"] == true
    };
    assert_eq!(["b", "b,c", "c,d"].map(wins), [false, true, true]);
}

#[test]
fn a_purpose_serves_solve_generate_and_run() {
    let sandbox = Sandbox::new();
    sandbox.write("purpose.yaml", PURPOSE);
    let answer = sandbox.run("joust solve specs/mp3.yaml --purpose purpose.yaml --json").json();
    assert_eq!(
        [&answer["policies"]["input-eager"]["steps"], &answer["policies"]["output-eager"]["steps"]],
        [&json!(5), &json!(null)]
    );
    sandbox.run("joust generate specs/mp3.yaml --purpose purpose.yaml").exits(0).says("quit?");
    sandbox.run("joust run config/mp3.yaml --quiescence 500ms --purpose purpose.yaml").exits(0).says("reached");
    sandbox.write("purpose.yaml", PURPOSE.replace("quit?", "qiut?"));
    sandbox.run("joust solve specs/mp3.yaml --purpose purpose.yaml").exits(2).says("purpose.yaml:4").says("`quit?`");
}

#[test]
fn generated_tests_run_and_invalid_ones_are_refused() {
    let sandbox = Sandbox::new();
    let run = |options: &str| {
        sandbox.run(&format!("joust run --spec counter.yaml --test tests.yaml -- python3 counter.py {options}"))
    };
    sandbox.run("joust generate counter.yaml -o tests.yaml").exits(0);
    run("").exits(0).says("8/8 transitions").says("test cases passed");
    run("bug").exits(1);
    sandbox.run("joust graph counter.yaml --test tests.yaml --format mermaid").exits(0).says("pass");
    for (states, rule) in [
        ("{t: {delta: t, else: fail}}", "no cycles"),
        ("{t: {up?: pass}}", "enables all outputs"),
        ("{t: {up?: pass, read?: pass, else: fail}}", "exactly one input or delta"),
        ("{t: {delta: fail, else: fail}}", "leads to fail is not a trace"),
        ("{t: {delta: pass, else: pass}}", "leads to pass is a trace"),
    ] {
        sandbox.write("tests.yaml", format!("format: 1\ntests:\n- initial: t\n  states: {states}"));
        run("").exits(2).says("tests.yaml:4").says(rule);
    }
    sandbox.run("joust generate specs/printer.yaml --reach q4 --policy oe").exits(3).says("no play can reach q4");
}

#[test]
fn conforms_gives_a_shortest_counterexample() {
    let sandbox = Sandbox::new();
    sandbox.write("wrong.yaml", sandbox.read("counter.yaml").replace("to: c3", "to: c0"));
    for flag in ["", "--alternating", "--complete"] {
        sandbox.run(&format!("joust conforms counter.yaml counter.yaml {flag}")).exits(0).never_says("input-enabled");
        assert_eq!(
            sandbox.run(&format!("joust conforms wrong.yaml counter.yaml {flag} --json")).exits(1).json()["counterexample"],
            json!({"trace": ["up?", "ok!", "up?", "ok!", "up?", "ok!", "read?"], "observed": "0!", "expected": ["3!"]})
        );
    }
}

#[test]
fn an_implementation_that_is_not_input_enabled_is_named() {
    let sandbox = Sandbox::new();
    sandbox.run("joust conforms specs/mp3.yaml specs/mp3.yaml").exits(0).says("not input-enabled");
    sandbox.write("stuck.yaml", sandbox.read("specs/mp3.yaml").replace("    quit?: q0\n", ""));
    sandbox.run("joust conforms stuck.yaml specs/mp3.yaml").exits(2).says("not input-enabled").says("play? quit?");
    sandbox.run("joust conforms stuck.yaml specs/mp3.yaml --complete").exits(1).says("play? quit?");
    sandbox
        .write("moody.yaml", "initial: a\nstates: {a: {go?: [a, b]}, b: {}}")
        .write("any.yaml", "initial: a\nstates: {a: {go?: a}}");
    sandbox.run("joust conforms moody.yaml any.yaml").exits(2).says("go? go?");
    sandbox.run("joust conforms moody.yaml any.yaml --complete").exits(0);
}

#[test]
fn finite_data_works_and_infinite_data_is_said_to_be_partial() {
    let sandbox = Sandbox::new();
    let spec = |next: &str| {
        format!(
            "vars: {{n: 0}}\ninitial: a\nstates:\n  a: {{up?: [{{if: n != 5, do: {{n: {next}}}}}, {{if: n == 5, reply: full!, to: b}}]}}\n  b: {{up?: b}}"
        )
    };
    sandbox.write("finite.yaml", spec("n + 1")).write("endless.yaml", spec("n + 2"));
    let solve = |file: &str| sandbox.run(&format!("joust solve {file} --reach b --policy nd --json")).json();
    assert_eq!([&solve("finite.yaml")["steps"], &solve("endless.yaml")["partial"]], [&json!(7), &json!(true)]);
    sandbox.run("joust generate finite.yaml").exits(0).says("full!");
    sandbox.run("joust conforms finite.yaml finite.yaml").exits(0);
    sandbox.run("joust conforms endless.yaml finite.yaml").exits(2).says("finite specification");
}

#[test]
fn graph_marks_mixed_states_and_the_region() {
    let sandbox = Sandbox::new();
    let graph = |flags: &str| sandbox.run(&format!("joust graph specs/printer.yaml {flags}")).exits(0).stdout;
    for format in ["dot", "mermaid"] {
        let plain = graph(&format!("--format {format}"));
        assert!(plain.matches("(mixed)").count() == 2 && plain.contains("q1 (mixed)") && plain.contains("q3 (mixed)"));
        assert_eq!(graph(&format!("--format {format} --reach q4 --policy nd")).matches("#c8e6c9").count(), 1);
    }
    assert_eq!(graph("--reach q4 --policy ie --strategy").matches("penwidth=3").count(), 2);
}

#[test]
fn check_warns_of_what_is_probably_not_meant() {
    let sandbox = Sandbox::new();
    sandbox.run("joust check specs/mp3.yaml").exits(0).says("`quit?` can cross `endPlayList!`");
    sandbox.write("odd.yaml", "outputs:\n  any: {match: '^ERR'}\n  one: {text: ERR 1}\ninitial: a\nstates:\n  a: {any!: a, one!: a}\n  lost: {}");
    sandbox.run("joust check odd.yaml").exits(0).says("odd.yaml:7:3: the state `lost` is unreachable").says("overlap");
    sandbox
        .shell("joust check config/redis*.yaml config/m[eq]*.yaml config/smtp.yaml config/printer.yaml")
        .exits(0)
        .never_says("warning:");
}

#[test]
fn mutate_reports_the_share_caught_and_the_survivors() {
    let sandbox = Sandbox::new();
    let results = sandbox.run("joust mutate counter.yaml --seed 1 --mutants 10 --json").exits(0).json();
    assert_eq!([&results["mutants"], &results["caught"]], [30, 30]);
    assert_eq!(sandbox.run("joust mutate counter.yaml --seed 1 --mutants 10 --json").json(), results);
    sandbox.run("joust mutate counter.yaml --seed 1 --steps 4").exits(0).says("Survivors");
    sandbox.write("twins.yaml", "initial: a\nstates: {a: {x?: {reply: y!, to: b}}, b: {x?: {reply: y!, to: a}}}");
    let twins = sandbox.run("joust mutate twins.yaml --json").json();
    assert!(twins["mutants"] == 0 && twins["conforming"].as_u64().unwrap() > 0, "{twins}");
    sandbox.run("joust mutate config/mqtt.yaml --mutants 2 --seed 1").exits(0).says("of 8 mutants");
}

#[test]
fn mutate_takes_no_credit_for_a_reply_that_it_cannot_make() {
    let sandbox = Sandbox::new();
    let spec = "vars: {unread: 0}\noutputs: {code: {text: '{{n}}', params: {n: int}}}\ninitial: a\n\
                states: {a: {ask?: {reply: {code!: n * n * n % 1000003 == 2 && n > 5000}, do: {unread: 1}}}}";
    sandbox.write("spec.yaml", spec).run("joust mutate spec.yaml --seed 1").exits(4).says("line 4").never_says("%)");
}

#[test]
fn a_test_case_by_hand_needs_no_finite_specification() {
    let sandbox = Sandbox::new();
    let spec = "vars: {uses: 0}\ninitial: a\nstates: {a: {hi?: {reply: hi!, do: {uses: uses + 1}}}}";
    let test = "format: 1\ntests: [{initial: t0, states: {t0: {hi?: t1, else: fail}, t1: {hi!: pass, delta: fail, else: fail}}}]";
    sandbox.write("spec.yaml", spec).write("test.yaml", test);
    sandbox.run("joust run --spec spec.yaml --test test.yaml -- cat").exits(0);
    sandbox.run("joust run --spec spec.yaml --test test.yaml -- sed -u s/hi/ho/").exits(1);
}

#[test]
fn a_refusal_names_the_limit_behind_it() {
    let sandbox = Sandbox::new();
    let spec = |domain| {
        format!(
            "inputs: {{put: {{send: '{{{{v}}}}', params: {{v: {domain}}}}}}}\ninitial: a\nstates: {{a: {{put?: a}}}}"
        )
    };
    sandbox.write("spec.yaml", spec("0..5000")).run("joust generate spec.yaml").exits(2).says("4096");
    sandbox.write("spec.yaml", spec("0..99999999999999999999")).run("joust check spec.yaml").exits(2).says("64 bits");
}

#[test]
fn the_schema_of_a_configuration_takes_a_placeholder_for_a_number() {
    let schema = Sandbox::new().run("joust schema config").json();
    assert_eq!(schema["properties"]["seed"]["anyOf"][1]["type"], "string", "{}", schema["properties"]["seed"]);
}
