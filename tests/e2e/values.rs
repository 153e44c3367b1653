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

#[test]
fn integers_of_any_width_are_exact() {
    let wide = "123456789012345678901234567890123456789012345";
    for output in ["json: {n: $.n}", "text: '{\"n\": {{n}}}', params: {n: int}"] {
        for (known, answer) in [("100000000000000000001", "100000000000000000002"), (wide, &wide.replace("45", "46"))] {
            let declarations = format!("vars: {{known: {known}}}\noutputs: {{got: {{{output}}}}}");
            answering(&declarations, "got!(known)", format!("{{\"n\": {known}}}")).exits(0);
            answering(&declarations, "got!(known)", format!("{{\"n\": {answer}}}")).exits(1).says(answer);
        }
    }
    let declarations = format!("vars: {{known: {wide}}}\noutputs: {{got: {{json: {{n: $.n}}}}}}");
    answering(&declarations, "got!(known + 1)", "{\"n\": 1}").exits(4).says("128 bits");
}

#[test]
fn a_number_goes_out_as_written_in_json() {
    let sandbox = Sandbox::new();
    let spec = "inputs: {pay: {json: {sum: 1.10, id: 340282366920938463463374607431768211457, rate: 1e3}}}\n\
                initial: a\nstates: {a: {pay?: a}}";
    sandbox.write("spec.yaml", spec).run("joust run --spec spec.yaml --steps 2 -- sh -c 'cat >heard'").exits(0);
    let heard = sandbox.read("heard");
    assert!(heard.starts_with(r#"{"sum":1.10,"id":340282366920938463463374607431768211457,"rate":1e3}"#), "{heard}");
}

#[test]
fn json_that_joust_cannot_hold_is_no_failure() {
    let deep = format!("{}{}", "[".repeat(300), "]".repeat(300));
    for odd in [r#""\ud83d""#, "1e400", &deep] {
        let message = format!("{{\"n\": 1, \"odd\": {odd}}}");
        answering("outputs: {got: {json: {n: $.n}}}", "got!(1)", &message).exits(0);
        answering("outputs: {got: {json: {n: $.n}}}", "got!(2)", &message).exits(1);
        answering("outputs: {got: {json: {v: $.odd}}}", "got!", &message).exits(3).says("cannot be judged");
    }
}

#[test]
fn a_json_path_means_what_its_rfc_says() {
    let message = r#"{"content-type": "a", "a.b": 1, "users": [{"id": 1, "key": "x"}, {"id": 2}]}"#;
    for (path, value) in [
        ("$.users[*].id", "[1, 2]"),
        ("$.users[?@.key].id", "[1]"),
        ("$.users[?@.id > 2]", "[]"),
        ("$..key", "['x']"),
        ("$.users[-1].id", "2"),
        ("$.users.0.id", "1"),
        ("$.content-type", "'a'"),
        ("$['a.b']", "1"),
    ] {
        let declarations = format!("outputs: {{got: {{json: {{v: \"{path}\"}}}}}}");
        answering(&declarations, &format!("{{got!: \"v == {value}\"}}"), message).exits(0);
    }
    for (path, code) in [("$.users[*].key", 1), ("$.users.*.key", 1), ("$..key", 1), ("$..pin", 0), ("$.users[0", 2)] {
        answering(&format!("outputs: {{got: {{absent: [\"{path}\"]}}}}"), "got!", message).exits(code);
    }
}

#[test]
fn a_hole_in_the_json_of_an_output_captures() {
    let declarations = "outputs: {got: {json: {$.id: '{{id}}', $.url: '/items/{{last}}'}, params: {last: int}}}";
    answering(declarations, "{got!: id == last}", r#"{"id": 4, "url": "/items/4"}"#).exits(0);
    answering(declarations, "{got!: id == last}", r#"{"id": 4, "url": "/items/5"}"#).exits(1);
}

#[test]
fn a_capture_can_be_declared_a_list_or_a_map() {
    for (kind, value, code) in [("list", "[1]", 0), ("list", "null", 1), ("map", "{\"a\": 1}", 0), ("map", "[1]", 1)] {
        let declarations = format!("outputs: {{got: {{json: {{v: $.v}}, params: {{v: {kind}}}}}}}");
        answering(&declarations, "{got!: \"v.all(x, x != 0)\"}", format!("{{\"v\": {value}}}")).exits(code);
    }
}

#[test]
fn a_guard_that_fails_on_what_the_sut_sent_shows_the_message() {
    answering("outputs: {got: {json: {user: $.user}}}", "{got!: user.age > 0}", r#"{"user": {"name": "Zed"}}"#)
        .exits(4)
        .says("→ ask?")
        .says("Zed")
        .never_says("at fault");
}

#[test]
fn definitions_come_in_any_order_but_not_in_a_ring() {
    let declarations = |last| format!("define: {{a: b + 1, b: {last}}}\noutputs: {{got: {{json: {{n: $}}}}}}");
    answering(&declarations("2"), "got!(a)", "3").exits(0);
    answering(&declarations("a"), "got!(a)", "3").exits(2).says("spec.yaml:1").says("itself");
}

#[test]
fn a_nested_assignment_keeps_the_rest_and_a_hidden_step_takes_a_parameter() {
    let sandbox = Sandbox::new();
    let spec = "vars: {seen: {a: {kept: 1}}}\nparams: {k: [a, b]}\noutputs: {all: {json: {v: $}}}\ninitial: s\nstates:\n  \
                s: {tau: {do: {\"seen[k]['new']\": 2}, to: t}}\n  t: {all!: {if: v == seen, to: u}}\n  u: {}";
    for (state, code) in [
        (r#"{"a": {"kept": 1, "new": 2}}"#, 0),
        (r#"{"a": {"kept": 1}, "b": {"new": 2}}"#, 0),
        (r#"{"a": {"new": 2}}"#, 1),
    ] {
        sandbox.write("spec.yaml", spec).write("answer", format!("{state}\n"));
        sandbox.run("joust run --spec spec.yaml --steps 2 --no-shrink -- cat answer -").exits(code);
    }
}

#[test]
fn an_input_that_two_readings_hold_back_is_no_pass() {
    let sandbox = Sandbox::new();
    let spec = "vars: {known: ''}\ninputs: {use: {send: 'use {{known}}'}}\noutputs: {pair: {text: '{{id}}/{{rest}}'TYPES}}\n\
                initial: a\nstates: {a: {ask?: {reply: pair!, do: {known: id}, to: b}}, b: {use?: {reply: pair!}}}";
    let run = |types| {
        sandbox.write("spec.yaml", spec.replace("TYPES", types));
        sandbox.run("joust run --spec spec.yaml --steps 8 -- sh -c 'while read x; do echo a/b/c; done'")
    };
    run("").exits(3).says("`use?` was never sent");
    run(", params: {id: {match: '[^/]*'}}").exits(0);
}

#[test]
fn a_failure_is_told_in_the_specifications_own_words() {
    let number = "outputs: {got: {json: {n: $.n}}, other: {json: {$.ok: true}}}";
    answering(&format!("define: {{half(x): x / 2}}\n{number}"), "{got!: n==half( 8 )}", r#"{"n": 3, "ok": true}"#)
        .exits(1)
        .says("`n==half( 8 )`")
        .says("sent got!(3)");
    answering(number, "{got!: \"size(n) == 3 && n.all(x, x > 5)\"}", "{}").exits(1).says("allowed   got!");
    answering("", "ok!", b"\x00\x00\x01\xffdisk is full\x00").exits(1).says("disk is full");
}

#[test]
fn masking_a_secret_changes_no_verdict_offline() {
    let sandbox = Sandbox::new();
    let spec = "vars: {word: ''}\ninputs: {say: {send: 'x'}}\noutputs: {back: {json: {plain: $.plain, url: $.url}}}\n\
                initial: a\nstates: {a: {say?: {reply: {back!: \"plain == word && url.endsWith('%c3%a9')\"}}}}";
    let config = "spec: spec.yaml\nvars: {word: '${secret:WORD}'}\nlimits: {steps: 4}\n\
                  sut: {command: [sh, -c, 'while read x; do cat answer; done']}";
    sandbox.write("spec.yaml", spec).write("joust.yaml", config);
    sandbox.write("answer", "{\"plain\": \"okapi\\/ \\u00e9\", \"url\": \"okapi%2F+%c3%a9\"}\n");
    let script = "export WORD='okapi/ é'; joust run --log run.jsonl && joust replay --offline joust.yaml run.jsonl && cat run.jsonl";
    sandbox.shell(script).exits(0).says("<secret:WORD").never_says("okapi");
}
