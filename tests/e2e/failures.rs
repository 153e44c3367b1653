//! Reading a failure, shrinking it further, and keeping it.

use std::time::Duration;

use joust::{FailureKind, Objective, Reset, Spec, Stdio, Tester};

use crate::sandbox::{COUNTER, Sandbox};

const BUGGY: &str = "command: [python3, counter.py, bug]";

const TICKETS: &str = r#"
clients: 3
vars: {last: 0}
outputs: {number: {text: "number {{n}}", params: {n: int}}}
initial: up
states:
  up:
    next?: {reply: "number!(last + 1)", do: {last: n}}
    ping?: {reply: pong!}
"#;

fn kept_files(sandbox: &Sandbox) -> Vec<String> {
    let entries = std::fs::read_dir(sandbox.path("kept")).unwrap();
    entries.map(|entry| format!("kept/{}", entry.unwrap().file_name().display())).collect()
}

#[test]
fn a_race_shrinks_to_its_requests_shows_each_order_and_replays() {
    let sandbox = Sandbox::new();
    let sut =
        "tcp: '127.0.0.1:{{port}}', start: [python3, tickets.py, '{{port}}'], reset: {send: clear, expect: cleared}";
    sandbox.write("spec.yaml", TICKETS).write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}"));
    let ran = sandbox
        .run("joust run --seed 1 --log run.jsonl --html race.html")
        .exits(1)
        .says("steps to 4;")
        .says("overlaps");
    let ran = ran.says("no order of these requests explains the replies").says("it needs stress").never_says("[c");
    let verdict = sandbox.events("run.jsonl").pop().unwrap();
    assert_eq!(verdict["failure"]["race"]["orders"].as_array().unwrap().len(), 2);
    for step in verdict["failure"]["steps"].as_array().unwrap().iter().filter_map(|step| step["via"].as_str()) {
        assert!(sandbox.read("race.html").contains(&format!("y=\"22\">{step}</text>")));
    }
    sandbox.shell(ran.replay_command()).exits(1);
    sandbox.write("fixed", "").shell(ran.replay_command()).exits(0);
}

#[test]
fn the_part_of_a_message_that_is_wrong_is_named_and_the_message_is_whole() {
    let sandbox = Sandbox::new();
    let spec = "outputs: {fine: {json: {$.state: fine}}}\ninitial: a\nstates: {a: {ask?: {reply: fine!}}}";
    let filler = "x".repeat(900);
    sandbox.write("spec.yaml", spec).write("answer", format!("{{\"a\":\"{filler}\",\"state\":\"broken\"}}\n"));
    let ran =
        sandbox.run("joust run --spec spec.yaml --no-shrink -- sh -c 'while read x; do cat answer; done'").exits(1);
    ran.says(r#"it is not fine!: $.state is "broken", not "fine""#).says(&filler).never_says("banner");
}

#[test]
fn an_http_failure_shows_the_request_and_the_status_without_the_headers() {
    let sandbox = Sandbox::new();
    let spec = "wire: {protocol: http}\ninputs: {read: {request: GET /}}\noutputs: {made: {status: 201}}\n\
                initial: a\nstates: {a: {read?: {reply: made!}}}";
    let sut = "url: 'http://127.0.0.1:{{port}}', start: [python3, web.py, plain, '{{port}}']";
    sandbox.write("spec.yaml", spec).write("joust.yaml", format!("spec: spec.yaml\nsut: {{{sut}}}"));
    sandbox.run("joust run --no-shrink").exits(1).says("GET /").says(", not 201").never_says("content-length");
}

#[test]
fn shrinking_goes_on_from_a_log() {
    let sandbox = Sandbox::new();
    sandbox.counter(BUGGY, "objective: random\nlimits: {shrink: 1ms}").exits(1).says("limits.shrink ran out");
    let ran = sandbox
        .run("joust shrink --time 1min joust.yaml run.jsonl")
        .exits(1)
        .says(" steps to ")
        .says("reproduced 3 of 3")
        .never_says("ran out");
    assert_eq!(ran.replay_command(), "joust replay joust.yaml joust-logs/run-shrunk.jsonl");
    sandbox.write("fixed", "").run("joust shrink joust.yaml run.jsonl").exits(0);
}

#[test]
fn a_kept_failure_is_tried_first_and_kept_once() {
    let sandbox = Sandbox::new();
    sandbox.counter(BUGGY, "failures: kept").exits(1).says("the failure is kept in kept/counter-");
    // Two steps cannot find the bug anew.
    let short = "failures: kept\nlimits: {steps: 2}";
    sandbox.counter(BUGGY, short).exits(1).says("is back").says("expected 3!");
    sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(1);
    let [file] = &kept_files(&sandbox)[..] else { panic!() };
    sandbox
        .write("fixed", "")
        .counter(BUGGY, short)
        .exits(0)
        .says("1 kept failure from")
        .says("1 input,")
        .never_says("4/4 states");

    sandbox
        .write(file, sandbox.read(file).replace("up?", "gone?"))
        .counter(BUGGY, short)
        .exits(0)
        .says("no longer has it");
    sandbox.write(file, sandbox.read(file) + "nonsense").counter(BUGGY, short).exits(2).says(".failure.jsonl:10");
    sandbox.write(file, r#"{"format": 2}"#).counter(BUGGY, short).exits(2).says("newer Joust");
}

#[test]
fn a_kept_failure_holds_no_secret() {
    let sandbox = Sandbox::new();
    sandbox.write("spec.yaml", "initial: a\nstates: {a: {login?: {reply: ok!}}}");
    let config =
        "spec: spec.yaml\nsut: {command: [cat]}\ninputs: {login: {send: '${secret:NO_SUCH_WORD:-open-sesame}'}}";
    sandbox.write("joust.yaml", config).run("joust run --failures kept").exits(1);
    let text = sandbox.read(&kept_files(&sandbox)[0]);
    assert!(text.contains("<secret:NO_SUCH_WORD>") && !text.contains("sesame"), "{text}");
    sandbox.run("joust run --failures kept").exits(1).says("is back");
}

#[tokio::test]
async fn the_library_reads_a_configuration_and_gives_typed_failures() {
    let sandbox = Sandbox::new();
    let program = sandbox.path("counter.py");
    sandbox.write(
        "joust.yaml",
        format!("spec: counter.yaml\nsut: {{command: [python3, {program:?}, bug]}}\nfailures: kept"),
    );
    let tester = Tester::from_config(sandbox.path("joust.yaml")).unwrap().seed(1);
    let report = tester.run_configured().await.unwrap();
    let [failure] = report.failures().collect::<Vec<_>>()[..] else { panic!("{report}") };
    assert_eq!(failure.inputs().collect::<Vec<_>>(), ["up?", "up?", "up?", "read?"]);
    assert_eq!((failure.kind(), failure.observed(), failure.message()), (FailureKind::Output, "0!", Some(&b"0"[..])));
    assert_eq!((failure.expected(), failure.lines().next()), (&["3!".to_owned()][..], Some(15)));
    assert_eq!(kept_files(&sandbox).len(), 1);
}

#[tokio::test]
async fn the_library_sets_the_reset_and_the_objective() {
    let sandbox = Sandbox::new();
    let tester = Tester::new(Spec::from_yaml(COUNTER).unwrap()).unwrap().seed(1);
    assert!(tester.clone().run_configured().await.unwrap_err().to_string().contains("no `sut`"));
    let program = sandbox.path("counter.py").display().to_string();
    let covering = tester.clone().objective(Objective::States).race(Duration::from_secs(1));
    let report = covering.run(&mut Stdio::new(["python3", &program])).await;
    assert!(report.to_string().contains("3 inputs"), "{report}");
    for (reset, is_shrunk) in
        [(vec![], false), (vec![Reset::Send { message: "RESET".into(), expect: Some("READY".into()) }], true)]
    {
        let report = tester.clone().reset(reset).run(&mut Stdio::new(["python3", &program, "bug"])).await;
        assert_eq!(
            (report.failures().count(), report.to_string().contains("reproduced 3 of 3")),
            (1, is_shrunk),
            "{report}"
        );
    }
}

#[test]
fn shrinking_a_log_keeps_to_its_failure() {
    let sandbox = Sandbox::new();
    let script = "while read line; do if [ -e hiccup ]; then rm hiccup; echo what; else echo $line; fi; done";
    let spec = "initial: a\nstates: {a: {one?: {reply: one!, to: b}}, b: {two?: {reply: three!}}}";
    sandbox.write("spec.yaml", spec).write("sut.sh", script);
    sandbox.run("joust run --spec spec.yaml --no-shrink --log run.jsonl -- sh sut.sh").exits(1);
    sandbox
        .write("hiccup", "")
        .run("joust shrink --spec spec.yaml run.jsonl -- sh sut.sh")
        .exits(1)
        .says("expected three!");
}

#[test]
fn a_failure_names_the_state_of_the_client_that_got_the_message() {
    let sandbox = Sandbox::new();
    let spec = "clients: {host: hosting, guest: visiting}\ninitial: hosting\n\
                states: {hosting: {open?: {reply: ok!}}, visiting: {knock?: {reply: ok!}}}";
    let trace = "{\"via\": \"guest\", \"send\": \"knock\"}\n{\"via\": \"guest\", \"receive\": \"no\"}\n";
    sandbox.write("spec.yaml", spec).write("trace.jsonl", trace);
    sandbox.run("joust judge spec.yaml trace.jsonl").exits(1).says("in state  visiting");
}

/// Panics at its first input.
#[derive(Default)]
struct Brittle {
    is_stopped: bool,
}

#[joust::async_trait]
impl joust::Adapter for Brittle {
    async fn open(&mut self, _: joust::ConnectionId) -> std::io::Result<()> {
        self.is_stopped = false;
        Ok(())
    }

    async fn send(&mut self, _: joust::ConnectionId, _: &[u8]) -> std::io::Result<()> {
        panic!("it snapped")
    }

    async fn receive(&mut self) -> joust::Incoming {
        std::future::pending().await
    }

    async fn stop(&mut self) {
        self.is_stopped = true;
    }
}

#[tokio::test]
async fn a_panic_is_an_error_and_the_sut_is_ended() {
    let mut sut = Brittle::default();
    let report = Tester::new(Spec::from_yaml(COUNTER).unwrap()).unwrap().run(&mut sut).await;
    assert_eq!(report.verdict(), joust::Verdict::Error);
    assert!(sut.is_stopped && report.to_string().contains("it snapped"), "{report}");
}
