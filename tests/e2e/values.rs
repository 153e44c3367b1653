//! One type system from YAML through expressions to the wire and back.

use crate::sandbox::{Ran, Sandbox};

/// Tests a program that gives the same answer to each line. `reply` is what the specification expects.
fn answering(declarations: &str, reply: &str, answer: impl AsRef<[u8]>) -> Ran {
    let sandbox = Sandbox::new();
    let spec = format!("{declarations}\ninitial: a\nstates:\n  a:\n    ask?:\n      reply: {reply}\n");
    sandbox.write("spec.yaml", spec).write("answer", [answer.as_ref(), b"\n"].concat());
    sandbox.run("joust run --spec spec.yaml --steps 4 --no-shrink -- sh -c 'while read x; do cat answer; done'")
}

#[test]
fn json_keeps_its_types_and_numbers_compare_by_value() {
    let cases = [
        ("int", "v == 7", "7", 0),
        ("int", "v == 7", "7.0", 0),
        ("int", "v == 7", "\"7\"", 1),
        ("int", "v == 18446744073709551615u", "18446744073709551615", 0),
        ("int", "v == 18446744073709551615u", "18446744073709551614", 1),
        ("number", "v * 2 == 5", "2.5", 0),
        ("string", "size(v) == 4", "\"null\"", 0),
        ("string", "size(v) == 4", "null", 1),
        ("bool", "v", "true", 0),
        ("bool", "v", "\"true\"", 1),
    ];
    for (kind, guard, value, code) in cases {
        let output = format!("outputs: {{got: {{json: {{v: $.v}}, params: {{v: {kind}}}}}}}");
        answering(&output, &format!("{{got!: '{guard}'}}"), format!("{{\"v\": {value}}}")).exits(code);
    }
}

#[test]
fn variables_are_read_by_the_core_schema_keys_too() {
    let declarations = "vars: {prices: {1: 2.5, two: null}}\noutputs: {got: {text: '{{n}}', params: {n: number}}}";
    answering(declarations, "{got!: \"n == prices[1] * 2 && prices.two == null\"}", "5").exits(0);
    answering(declarations, "'got!(prices[1])'", "2.4").exits(1);
}

#[test]
fn binary_captures_have_all_of_u64_and_are_measured_in_bytes() {
    let word = "outputs: {got: {hex: '{{n | u64}}'}}";
    answering(word, "{got!: n > 9223372036854775807}", [0xfe; 8]).exits(0);
    answering(word, "{got!: n > 9223372036854775807}", [0x7e; 8]).exits(1);
    let bytes = "outputs: {got: {hex: \"'=' {{data}}\"}}";
    answering(bytes, "{got!: size(data) == 2}", "=é").exits(0);
    answering(bytes, "{got!: size(data) == 2}", b"=\xff\xfe").exits(0);
    answering(bytes, "{got!: size(data) == 2}", "=e").exits(1);
}

#[test]
fn an_error_is_harmless_where_the_other_side_decides() {
    let declarations = "vars: {empty: {}}\noutputs: {got: {text: '{{n}}', params: {n: int}}}";
    answering(declarations, "{got!: \"empty.missing == 1 || n == 3\"}", "3").exits(0);
    answering(declarations, "{got!: \"!(empty.missing == 1 && n == 4)\"}", "3").exits(0);
    answering(declarations, "{got!: \"empty.missing == 1 || n == 4\"}", "3").exits(4).says("line 7");
}

#[test]
fn a_message_counts_as_any_way_of_fitting_its_template() {
    let pair = "outputs: {pair: {text: '{{left}}-{{right}}'}}";
    for (left, right, code) in [("a", "b-c", 0), ("a-b", "c", 0), ("a", "c", 1)] {
        answering(pair, &format!("\"pair!('{left}', '{right}')\""), "a-b-c").exits(code);
    }
}

#[test]
fn a_regular_expression_frames_any_bytes() {
    let declarations = "wire: {framing: {regex: '(?<message>[^;]);\\n'}}\noutputs: {got: {hex: 61 ff}}";
    answering(declarations, "got!", b"a\xff;").exits(0);
    answering(declarations, "got!", b"a\xfe;").exits(1);
}

#[test]
fn silence_is_no_pass_where_a_guarded_output_may_be_owed() {
    let sandbox = Sandbox::new();
    for (guard, code) in [("n % 9973 == 412", 1), ("n * n * n % 1000003 == 2 && n > 5000", 3)] {
        let states = format!("{{a: {{go?: b}}, b: {{code!: {{if: {guard}, to: a}}}}}}");
        sandbox.write(
            "spec.yaml",
            format!("outputs: {{code: {{text: '{{{{n}}}}', params: {{n: int}}}}}}\ninitial: a\nstates: {states}"),
        );
        sandbox
            .run("joust run --spec spec.yaml --steps 6 --response 300ms --no-shrink -- sh -c 'cat >/dev/null'")
            .exits(code);
    }
}

#[test]
fn check_names_an_output_that_the_framing_cannot_deliver() {
    let sandbox = Sandbox::new();
    sandbox
        .write("spec.yaml", "outputs:\n  two: {text: \"one\\ntwo\"}\ninitial: a\nstates: {a: {ask?: {reply: two!}}}");
    sandbox.run("joust check spec.yaml").exits(0).says("spec.yaml:2").says("never");
}

#[test]
fn a_secret_is_masked_however_it_is_written_and_harms_no_label() {
    let sandbox = Sandbox::new();
    let spec = "vars: {word: ''}\ninputs: {login: {json: {plain: '{{word}}', coded: '{{base64(word)}}'}}}\n\
                initial: out\nstates: {out: {login?: {reply: it!, to: in}}, in: {}}";
    let config = "spec: spec.yaml\nvars: {word: '${secret:WORD}'}\nsut: {command: [sh, -c, cat, '${secret:WORD}']}";
    sandbox.write("spec.yaml", spec).write("joust.yaml", config);
    let script = "export WORD=\"it's a \\\"zebra\\\"\"; joust solve joust.yaml --reach in --policy IF; joust graph joust.yaml; \
                  joust run --log run.jsonl --html run.html --junit run.xml; cat run.jsonl run.html run.xml";
    let coded = "aXQncyBhICJ6ZWJyYS";
    sandbox.shell(script).says("<secret:WORD>").says("expected it!").never_says("zebra").never_says(coded);
}
