//! A second system in place of the outputs: what is noise, what is a difference, and how one is told.

use joust::{Spec, Stdio, Tester, Verdict};

use crate::sandbox::{Ran, Sandbox, in_parallel, repository};

/// Two pantries on stdio, of which the SUT has these flags.
fn pantries(flags: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let config = format!(
        "spec: pantry.yaml
sut: {{command: [python3, pantry.py, {flags}], reset: {{send: RESET, expect: OK}}}}
reference: {{command: [python3, pantry.py]}}
{more}"
    );
    sandbox.write("joust.yaml", config);
    sandbox
}

/// Two web services, of which the SUT has these flags.
fn posts(flags: &str, more: &str) -> Sandbox {
    let system =
        |flags| format!("url: 'http://127.0.0.1:{{{{port}}}}', start: [python3, posts.py, '{{{{port}}}}', {flags}]");
    let config = format!(
        "spec: posts.yaml\nsut: {{{}, reset: {{request: POST /reset}}}}\nreference: {{{}}}\n{more}",
        system(flags),
        system("")
    );
    let sandbox = Sandbox::new();
    sandbox.write("joust.yaml", config);
    sandbox
}

/// Two pantries on sockets.
fn pantry_servers(flags: &str, more: &str) -> Sandbox {
    let system = |flags| {
        format!("tcp: '127.0.0.1:{{{{port}}}}', env: {{PORT: '{{{{port}}}}'}}, start: [python3, pantry.py, {flags}]")
    };
    let config = format!(
        "spec: pantry.yaml\nsut: {{{}, reset: {{send: RESET, expect: OK}}}}\nreference: {{{}}}\n{more}",
        system(flags),
        system("")
    );
    let sandbox = Sandbox::new();
    sandbox.write("joust.yaml", config);
    sandbox
}

fn hunt(sandbox: &Sandbox) -> Ran {
    sandbox.run("joust run --seed 1 --steps 20000 --log run.jsonl").exits(1)
}

/// The messages that a shrunk failure sends.
fn sent(sandbox: &Sandbox) -> Vec<String> {
    let verdict = sandbox.events("run.jsonl").pop().unwrap();
    let inputs = verdict["failure"]["steps"].as_array().unwrap().iter().filter(|step| step["kind"] == "input");
    inputs.map(|step| step["text"].as_str().unwrap().to_owned()).collect()
}

/// The rule that a failure says would accept it.
fn printed_rule(ran: &Ran) -> &str {
    let line = ran.stdout.lines().find(|line| line.starts_with("  accept")).unwrap_or_else(|| panic!("{ran}"));
    &line[line.find("compare:").unwrap()..]
}

fn each_seed_passes(sandbox: &Sandbox, seeds: usize) {
    in_parallel(seeds, 4, |seed| {
        let ran = sandbox.run(&format!("joust run --seed {seed} --steps 1000 --json")).exits(0);
        assert!(ran.json()["compared"].as_u64().unwrap() >= 400, "{ran}");
    });
}

#[test]
#[ignore = "a soak of a minute"]
fn noisy_systems_pass_many_seeds() {
    each_seed_passes(&pantries("", ""), 20);
    each_seed_passes(&posts("pretty", ""), 20);
}

#[test]
fn two_noisy_programs_pass() {
    let sandbox = pantries("", "");
    each_seed_passes(&sandbox, 2);
    sandbox.run("joust run --seed 1 --steps 2000").exits(0).says("size?: what varies in word ");
    // Among all inputs, so few take from a jar of several things that both sides may pick alike each time.
    let inputs = "{put: {send: PUT a salt}, add: {send: PUT a rice}, more: {send: PUT a tea}, take: {send: TAKE a}}";
    sandbox.write("pantry.yaml", format!("inputs: {inputs}"));
    sandbox.run("joust run --seed 1 --steps 2000").exits(0).says("take?: a random pick");
}

#[test]
fn two_web_services_pass_whatever_their_ids_dates_addresses_headers_and_layout() {
    let sandbox = posts("pretty", "");
    each_seed_passes(&sandbox, 2);
    sandbox.run("joust run --seed 1 --steps 2000").exits(0).says("$.updated");
}

#[test]
fn a_header_is_compared_when_asked() {
    hunt(&posts("pretty", "compare: {headers: Cache-Control}")).says("the header cache-control").says("no-cache");
}

#[test]
fn a_difference_shows_both_replies_and_replays_with_or_without_the_systems() {
    let sandbox = pantries("leftover", "");
    let ran = hunt(&sandbox).says("wrong data").says("the reference: ");
    assert_eq!(sent(&sandbox).len(), 3, "{ran}");
    assert!(sandbox.events("run.jsonl").iter().any(|event| event["type"] == "reference" && event["kind"] == "output"));
    sandbox.shell(ran.replay_command()).exits(1);
    let headline = ran.stdout.lines().next().unwrap();
    sandbox.run("joust report run.jsonl --html run.html --junit run.xml").exits(1).says(headline);
    assert!(sandbox.read("run.html").contains("the reference") && sandbox.read("run.xml").contains("the reference"));
    sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(1);
    sandbox.write("joust.yaml", sandbox.read("joust.yaml").replace("leftover", ""));
    sandbox.shell(ran.replay_command()).exits(0);
}

#[test]
fn each_side_is_sent_its_own_id() {
    let sandbox = pantries("twice", "");
    let ran = hunt(&sandbox).says("to the reference: \"CLAIM ");
    let [check, first, second] = &sent(&sandbox)[..] else { panic!("{ran}") };
    assert!(check.starts_with("CHECK") && first.starts_with("CLAIM") && first == second, "{ran}");
    sandbox.shell(ran.replay_command()).exits(1);
}

#[test]
fn an_id_is_sent_with_the_arguments_that_it_came_with() {
    let sandbox = pantries("", "");
    let spec = "params: {room: 1..20, crate: 100..900, ticket: [none1x]}
inputs: {stow: {send: 'STOW {{room}} {{crate}}'}, find: {send: 'FIND {{room}} {{crate}} {{ticket}}'}}";
    sandbox.write("pantry.yaml", spec).run("joust run --seed 1 --steps 2000 --log run.jsonl").exits(0);
    let events = sandbox.events("run.jsonl");
    let count = |text: &str| events.iter().filter(|own| own["type"] == "step" && own["text"] == text).count();
    assert!(count("salt") > count("ERR not there") / 5, "{} of {}", count("salt"), count("ERR not there"));
}

#[test]
fn a_wrong_field_shows_beside_noisy_ones() {
    let sandbox = posts("falsy", "");
    let ran = hunt(&sandbox).says("$.stars");
    assert_eq!(sent(&sandbox).len(), 2, "{ran}");
}

#[test]
#[ignore = "slow: it starts the reference up to some hundred times"]
fn numbered_ids_are_sent_back_whatever_the_parameter_is_called() {
    let sandbox = posts("falsy", "");
    sandbox.write(
        "joust.yaml",
        sandbox.read("joust.yaml").replace("posts.py, '{{port}}',", "posts.py, '{{port}}', numbered,"),
    );
    sandbox.write("posts.yaml", sandbox.read("posts.yaml").replace("id:", "post:").replace("{{id}}", "{{post}}"));
    hunt(&sandbox).says("$.stars");
}

const QUEUE: &str = "inputs: {queue: {send: QUEUE}, serve: {send: SERVE}, stats: {send: STATS, until: END}}";

#[test]
fn noise_in_one_line_excuses_no_other() {
    hunt(pantries("miscounts", "").write("pantry.yaml", QUEUE)).says("waiting 700");
}

#[test]
fn a_wrong_id_replays_though_both_counters_begin_alike() {
    let sandbox = pantries("unfair", "");
    let ran = hunt(sandbox.write("pantry.yaml", QUEUE));
    sandbox.shell(ran.replay_command()).exits(1);
}

#[test]
fn a_reply_of_several_lines_is_compared_whole() {
    let sandbox = pantries("short", "");
    let ran = hunt(&sandbox).says("END");
    assert_eq!(sent(&sandbox).len(), 4, "{ran}");
    sandbox.write("pantry.yaml", sandbox.read("pantry.yaml").replace(", until: END", ""));
    pantries("", "")
        .write("pantry.yaml", sandbox.read("pantry.yaml"))
        .run("joust run --seed 1")
        .exits(4)
        .says("`until`");
}

#[test]
fn the_printed_rule_accepts_its_difference() {
    type Pair = fn(&str, &str) -> Sandbox;
    let cases: [(Pair, _, _); 4] = [
        (pantries, "worded", "errors: kind"),
        (pantries, "rounded", "tolerance: "),
        (posts, "reversed", "'$.posts'"),
        (posts, "worded", "errors: kind"),
    ];
    in_parallel(cases.len(), 4, |case| {
        let (pair, flag, rule) = cases[case];
        let sandbox = pair(flag, "");
        let ran = hunt(&sandbox).says(rule);
        sandbox.write("joust.yaml", sandbox.read("joust.yaml") + printed_rule(&ran));
        sandbox.shell(ran.replay_command()).exits(0);
    });
}

#[test]
fn a_rule_for_one_input_leaves_the_others_strict() {
    let rules = "inputs: {has: {compare: {ignore: $}}, size: {compare: {ignore: $}}}";
    let sandbox = pantries("leftover", rules);
    let ran = hunt(&sandbox);
    assert_eq!(sent(&sandbox).last().unwrap(), "JARS", "{ran}");
    pantries("worded", "compare: {ignore: {match: 'no such jar|jar unknown'}}")
        .run("joust run --seed 1 --steps 2000")
        .exits(0);
}

#[test]
fn keep_going_tells_each_cause_once_and_the_gravest_first() {
    let sandbox = pantries("leftover, worded, twice, dies", "");
    let ran = sandbox.run("joust run --seed 1 --steps 8000 --keep-going").exits(1).says("exited with code 3");
    let mut kinds: Vec<_> = table(&ran).into_iter().map(|row| row.split("  ").nth(1).unwrap()).collect();
    // DROP and TAKE each leave a jar behind, and three reads show it.
    assert!(kinds.len() <= 5, "{ran}");
    kinds.dedup();
    assert_eq!(kinds, ["no reply", "wrong data", "missing error", "error text"], "{ran}");
}

/// The lines of a run's table of causes.
fn table(ran: &Ran) -> Vec<&str> {
    ran.stdout.lines().skip(1).take_while(|line| !line.is_empty()).collect()
}

#[test]
fn a_hang_up_after_each_error_is_one_cause() {
    let sandbox = pantry_servers("touchy, short", "");
    let ran = sandbox.run("joust run --seed 1 --steps 6000 --keep-going").exits(1);
    let [hang_up, list] = table(&ran)[..] else { panic!("{ran}") };
    assert!(hang_up.contains("a hang-up after each error") && list.contains("LIST"), "{ran}");
}

#[test]
fn what_a_mode_refuses_is_one_cause() {
    let sandbox = pantries("blunt", "");
    let inputs = "{close: {send: CLOSE}, put: {send: PUT a tea}, has: {send: HAS a}, show: {send: SHOW a}}";
    sandbox.write("pantry.yaml", format!("inputs: {inputs}"));
    let verdict = sandbox.run("joust run --seed 1 --keep-going --json").exits(1).json();
    assert_eq!(verdict["failure"]["difference"]["also"].as_array().unwrap().len(), 2, "{verdict}");
    assert!(verdict["other_failures"].as_array().is_none_or(Vec::is_empty), "{verdict}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_server_that_cannot_take_its_port_again_is_told_why() {
    pantry_servers("touchy, bound", "").run("joust run --seed 1").exits(4).says("SO_REUSEADDR");
}

#[test]
fn a_run_goes_on_past_a_limit() {
    // The shelf holds 20 things, and the 50th that is put on it is lost.
    let sandbox = pantries("worn", "");
    let inputs = "{stack: {send: 'STACK {{n}}', params: {n: 1..9}}, fetch: {send: FETCH}, put: {send: PUT a tea}}";
    sandbox.write("pantry.yaml", format!("inputs: {inputs}"));
    for seed in 0..3 {
        sandbox.run(&format!("joust run --seed {seed} --steps 8000 --no-shrink")).exits(1).says("gives \"0\"");
    }
}

#[test]
fn jobs_and_kept_failures_work() {
    let sandbox = pantry_servers("leftover", "failures: kept");
    sandbox.run("joust run --seed 1 --steps 20000 --jobs 2").exits(1).says("is kept in");
    sandbox.run("joust run --seed 2 --steps 1").exits(1).says("is back");
}

#[test]
fn overlapping_requests_need_some_order_on_the_reference() {
    pantry_servers("", "clients: 2").run("joust run --seed 1 --steps 4000").exits(0).says("overlapped");
    let sandbox = pantry_servers("racy", "clients: 2");
    let ran = hunt(&sandbox).says("in no order of");
    assert!(sent(&sandbox).iter().filter(|message| message.starts_with("ADD")).count() == 2, "{ran}");
}

#[test]
#[ignore = "a soak: each difference is played many times"]
fn a_difference_that_comes_and_goes_counts_unless_it_is_too_rare_to_tell_from_chance() {
    hunt(&pantries("shaky", "")).says("spilt");
    let sandbox = pantry_servers("winks", "");
    sandbox.write("pantry.yaml", "inputs: {wink: {send: WINK}}");
    sandbox.run("joust run --seed 1 --steps 2000 --no-shrink").exits(0).says("too seldom");
}

#[test]
fn a_difference_that_only_a_new_process_has_counts() {
    let sandbox = pantry_servers("cold", "");
    hunt(sandbox.write("pantry.yaml", "inputs: {blink: {send: BLINK}}")).says("twice");
}

#[test]
fn states_are_judged_beside_the_reference() {
    let sandbox = Sandbox::new();
    let both = |flags: &str| {
        sandbox.counter(
            &format!("command: [python3, counter.py, {flags}]"),
            &format!("reference: {{command: [python3, counter.py, {flags}]}}"),
        )
    };
    both("").exits(0).says("compared");
    both("bug").exits(1).says("not allowed");
}

#[test]
fn trouble_with_the_reference_is_never_a_failure() {
    let sandbox = pantries("", "");
    let config = sandbox.read("joust.yaml");
    sandbox.write("joust.yaml", config.replace("pantry.py]}", "pantry.py, dies]}"));
    sandbox.run("joust run --seed 1").exits(4).says("the reference").never_says("Failure");
    sandbox.write("joust.yaml", config.replace("[python3, pantry.py]}", "[no-such-program]}"));
    sandbox.run("joust run --seed 1").exits(4).says("the reference").says("no-such-program");
}

#[test]
fn agreement_on_nothing_but_errors_is_no_pass() {
    let sandbox = pantries("", "");
    sandbox
        .write("pantry.yaml", "inputs: {wave: {send: WAVE}}")
        .run("joust run")
        .exits(3)
        .says("an error to every input");
}

#[test]
fn the_flag_names_a_reference() {
    let sandbox = Sandbox::new();
    sandbox.write("echo.yaml", "inputs: {say: {send: '{{word}}', params: {word: [one, two]}}}");
    sandbox.run("joust run --spec echo.yaml --steps 50 --reference cat -- cat").exits(0);
    let ran = sandbox.run("joust run --spec echo.yaml --reference 'sed -u s/two/too/' -- cat").exits(1).says("\"too\"");
    sandbox.shell(ran.replay_command()).exits(1);
    sandbox.run("joust run --spec echo.yaml -- cat").exits(2).says("reference");
}

#[test]
fn a_secret_stays_out_of_both_sides() {
    let sandbox = Sandbox::new();
    sandbox.write("login.yaml", "vars: {word: x}\ninputs: {login: {send: 'login {{word}}'}}");
    let config = "spec: login.yaml
vars: {word: '${secret:NO_SUCH_WORD:-open-sesame}'}
sut: {command: [cat]}
reference: {command: [sed, -u, s/login/hello/]}";
    sandbox.write("joust.yaml", config).run("joust run --log run.jsonl").exits(1).never_says("sesame");
    assert!(!sandbox.read("run.jsonl").contains("sesame"));
}

#[test]
fn mistakes_name_their_line_and_cause() {
    for (more, cause) in [
        ("compare: {ignore: updated}", "is not a path into a reply"),
        ("compare: {ignore: {match: '('}}", "unclosed group"),
        ("compare: {tolerance: -1}", "is not a tolerance"),
        ("compare: {errors: some}", "kind"),
        ("inputs: {hsa: {compare: {errors: any}}}", "hsa"),
    ] {
        pantries("", more).run("joust check").exits(2).says("joust.yaml:4").says(cause);
    }
    let sandbox = Sandbox::new();
    let systems = "spec: pantry.yaml\nsut: {tcp: '127.0.0.1:1'}\nreference:";
    for (reference, cause) in
        [("{tcp: '127.0.0.1:1'}", "the address of the SUT"), ("{command: [cat], reset: none}", "need a reset")]
    {
        sandbox
            .write("joust.yaml", format!("{systems} {reference}"))
            .run("joust check")
            .exits(2)
            .says("joust.yaml:3")
            .says(cause);
    }
}

#[tokio::test]
async fn the_library_takes_two_adapters() {
    let program = repository("tests/suts/pantry.py");
    let pantry = |flag| Stdio::new(["python3", program.to_str().unwrap(), flag]);
    let spec = Spec::from_yaml("inputs: {size: {send: SIZE a}}").unwrap();
    let report = Tester::new(spec).unwrap().seed(1).run_against(&mut pantry("worded"), &mut pantry("")).await;
    assert_eq!(report.verdict(), Verdict::Fail, "{report}");
    assert_eq!(report.failures().next().unwrap().reference_message(), Some(&b"ERR no such jar"[..]));
}

/// The reply to a `lock` shows the post, and after it nothing can be changed.
#[test]
fn a_post_that_shows_an_item_is_not_taken_for_a_read_nor_a_time_for_an_id() {
    let sandbox = posts("", "");
    let inputs =
        sandbox.read("posts.yaml").replace("list: {request: GET /posts}", "lock: {request: 'POST /posts/{{id}}/lock'}");
    sandbox.write("posts.yaml", inputs);
    let time_as_id = regex::Regex::new(r"^\w+ /posts/\d{4}-\d\d-").unwrap();
    in_parallel(2, 2, |seed| {
        sandbox.run(&format!("joust run --seed {seed} --steps 1000 --log {seed}.jsonl")).exits(0);
        let events = sandbox.events(&format!("{seed}.jsonl"));
        let texts: Vec<_> =
            events.iter().filter(|own| own["type"] == "step").filter_map(|own| own["text"].as_str()).collect();
        let is_taken_patch = |pair: &[&str]| pair[0].starts_with("PATCH") && pair[1].starts_with("200");
        assert!(texts.windows(2).any(is_taken_patch), "seed {seed}");
        assert!(!texts.iter().any(|text| time_as_id.is_match(text)), "seed {seed}");
    });
}
