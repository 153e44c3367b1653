//! From a document to a verdict, against `tracker.py`.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::{Child, Stdio},
    time::Duration,
};

use serde_json::{Value, json};

use crate::sandbox::{Ran, Sandbox, in_parallel};

const TOKEN: &str = "Bearer s3cr3t-t0k3n";

/// Joust starts the service, and fetches its document.
fn started(bug: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let url = "http://127.0.0.1:{{port}}/api";
    let start = format!("[python3, tracker.py, '{{{{port}}}}', '{bug}']");
    let sut = format!("{{url: '{url}', headers: {{Authorization: {TOKEN}}}, start: {start}, reset: reconnect}}");
    sandbox.write("joust.yaml", format!("spec: '{url}/openapi.json'\nsut: {sut}\n{more}"));
    sandbox
}

const CANNED: &str = "{url: 'http://127.0.0.1:{{port}}', start: [python3, canned.py, '{{port}}']}";

/// A document with these paths, for a service that answers from `answers.json`.
fn canned(paths: &Value, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("api.json", json!({"openapi": "3.0.0", "paths": paths}).to_string());
    sandbox.write("joust.yaml", format!("spec: api.json\nsut: {CANNED}\n{more}"));
    sandbox
}

/// A service that outlives a run.
struct Tracker {
    process: Child,
    port: u16,
}

impl Tracker {
    fn new(sandbox: &Sandbox, bug: &str) -> Self {
        let mut process =
            sandbox.command(&format!("python3 tracker.py 0 '{bug}'")).stdout(Stdio::piped()).spawn().unwrap();
        let mut port = [0; 5];
        process.stdout.take().unwrap().read_exact(&mut port).unwrap();
        Self { process, port: str::from_utf8(&port).unwrap().parse().unwrap() }
    }

    fn flags(&self) -> String {
        let url = format!("http://127.0.0.1:{}/api", self.port);
        format!("--openapi {url}/openapi.json --url {url} -H 'Authorization: {TOKEN}'")
    }

    fn get(&self, path: &str) -> Value {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        write!(stream, "GET /api/{path} HTTP/1.0\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap()
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[test]
fn a_correct_service_passes_and_is_left_as_it_was() {
    in_parallel(3, 2, |seed| {
        let sandbox = Sandbox::new();
        let tracker = Tracker::new(&sandbox, "");
        let before = tracker.get("_audit");
        let ran = sandbox.run(&format!("joust run {} --seed {seed} --json", tracker.flags())).exits(0);
        let summary = ran.says("this writes to the service").json();
        assert_eq!(tracker.get("_audit"), before);
        for operation in summary["operations"].as_array().unwrap() {
            let [succeeded, sent] = ["succeeded", "tries"].map(|key| operation[key].as_u64().unwrap());
            assert!(2 * succeeded > sent, "{operation}");
        }
        assert_eq!(summary["left_out"].as_array().unwrap().len(), 4);
    });
}

/// The switches of `tracker.py`, each with the rule that it breaks.
const BUGS: [(&str, &str); 19] = [
    ("crash", "no-5xx"),
    ("schema", "schema"),
    ("not_stored", "read-back"),
    ("falsy", "read-back"),
    ("not_listed", "listed"),
    ("wipes", "patch"),
    ("refused_create", "refused"),
    ("refused_update", "refused"),
    ("read_only", "read-only"),
    ("still_listed", "deleted"),
    ("orphans", "cascade"),
    ("name_kept", "name-freed"),
    ("id_reused", "new-id"),
    ("parent", "parent"),
    ("page_repeats", "pages"),
    ("page_skips", "pages"),
    ("open", "credential"),
    ("double_create", "order"),
    ("lost_update", "order"),
];

#[test]
#[ignore = "a soak: a run for each of 19 bugs"]
fn each_rule_finds_its_bug() {
    in_parallel(BUGS.len(), 2, |index| {
        let (bug, rule) = BUGS[index];
        let stress = if rule == "order" { "" } else { "--stress none" };
        let sandbox = started(bug, "limits: {inputs: 10000, time: 5min}");
        let ran = sandbox.run(&format!("joust run --seed 1 {stress} --json --log run.jsonl")).exits(1);
        assert_eq!(ran.json()["failure"]["rule"]["name"], rule, "{bug}: {ran}");
        sandbox.run("joust replay --offline joust.yaml run.jsonl").exits(1);
    });
}

fn fact<'r>(ran: &'r Ran, name: &str) -> Vec<&'r str> {
    let mut lines = ran.stdout.lines().skip_while(|line| !line.starts_with(&format!("  {name} ")));
    let first = lines.next().unwrap_or_else(|| panic!("no {name}: {ran}"));
    [first].into_iter().chain(lines.take_while(|line| line.starts_with("     "))).map(|line| &line[12..]).collect()
}

#[test]
fn a_failure_tells_how_to_see_it_again_and_how_to_switch_its_rule_off() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "wipes");
    let before = tracker.get("_audit");
    let run = format!("joust run {} --seed 1 --stress none", tracker.flags());
    let ran = sandbox.run(&format!("{run} --log run.jsonl --html run.html --junit run.xml")).exits(1);
    let ran = ran.says("breaks the rule that a PATCH leaves the other fields alone").never_says("s3cr3t");
    assert_eq!(fact(&ran, "because"), ["done: it was true, and read false"]);
    for file in ["run.jsonl", "run.html", "run.xml"] {
        assert!(sandbox.read(file).contains("it was true") && !sandbox.read(file).contains("s3cr3t"), "{file}");
    }
    sandbox.shell(&format!("AUTHORIZATION='{TOKEN}' {}", ran.replay_command())).exits(1).says("done: it was true");
    sandbox.shell(&format!("AUTHORIZATION=stale {}", ran.replay_command())).exits(3).says("it last sent \"401");
    assert_eq!(tracker.get("_audit"), before);
    let flag = fact(&ran, "disable")[0].split("  ").next().unwrap();
    assert_eq!(flag, "--disable patch:update_task:done");
    sandbox.run(&format!("{run} {flag}")).exits(0);
    sandbox.run(&format!("{run} --disable patch:update_tusk")).exits(2).says("update_task");
}

#[test]
#[ignore = "needs curl and jq"]
fn the_curl_commands_show_a_failure_again() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "refused_update");
    let ran = sandbox.run(&format!("joust run {} --seed 1 --stress none", tracker.flags())).exits(1);
    let wrong = fact(&ran, "because")[0].rsplit("and read ").next().unwrap();
    let script = format!("AUTHORIZATION='{TOKEN}'\n{}", fact(&ran, "curl").join("\n"));
    sandbox.shell(&script).exits(0).says("HTTP/1.1 200").says(&format!("\"note\": {wrong}"));
}

#[test]
fn what_was_created_is_removed_after_an_interrupt() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "");
    let before = tracker.get("_audit");
    let line = format!("env --default-signal=INT joust run {} --time 10min --rate 100/s", tracker.flags());
    let child = sandbox.command(&line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let has_created = |_| {
        std::thread::sleep(Duration::from_millis(5));
        tracker.get("_audit") != before
    };
    assert!((0..10_000).any(has_created));
    sandbox.shell(&format!("kill -INT {}", child.id())).exits(0);
    Ran::of(&line, child.wait_with_output().unwrap()).exits(3);
    assert_eq!(tracker.get("_audit"), before);
}

#[test]
fn a_run_in_which_no_write_succeeded_is_no_pass() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "");
    let flags = tracker.flags().replace("s3cr3t", "wrong");
    sandbox.run(&format!("joust run {flags} --steps 200")).exits(3).says("no write ever succeeded").says("--header");
}

#[test]
fn a_harmful_operation_is_sent_only_if_it_is_named() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "");
    let run = |flags: &str| sandbox.run(&format!("joust run {} --steps 200 {flags}", tracker.flags()));
    run("--only '/teams*' --only /me").exits(0).says("DELETE /me: it names no item").never_says("/chart");
    assert_eq!(tracker.get("_audit")["harm"], json!([]));
    run("--only /health --allow 'DELETE /me'").exits(0);
    assert_eq!(tracker.get("_audit")["harm"][0], "DELETE me");
    run("--only /tems").exits(2).says("no operation fits `/tems`");
}

#[test]
fn the_written_specification_takes_a_business_rule() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "");
    sandbox.run(&format!("joust init {}", tracker.flags())).exits(0).says("It writes to the service");
    assert!(!sandbox.read("joust.yaml").contains("s3cr3t"));
    let run = format!("env 'AUTHORIZATION={TOKEN}' joust run --seed 1 --steps 600");
    sandbox.run(&run).exits(0);
    sandbox.run("joust check spec.yaml").exits(0).says("12 operations on 2 resources");
    let rule = "create_task?: {reply: {response!: 'status != 201 || got.data.points < 2'}}";
    sandbox.write("spec.yaml", sandbox.read("spec.yaml").replace("create_task?: {reply: response!}", rule));
    sandbox.run(&run).exits(1).says("/tasks got 201 Created, which").says("got.data.points < 2").says("curl -s");
    for command in ["simulate spec.yaml", "mutate spec.yaml", "judge spec.yaml trace.jsonl"] {
        sandbox.run(&format!("joust {command}")).exits(2).says("takes no OpenAPI document");
    }
}

#[test]
fn a_document_compares_two_versions() {
    let reference = "reference: {url: 'http://127.0.0.1:{{port}}/api', start: [python3, tracker.py, '{{port}}'], \
                     headers: {Authorization: Bearer s3cr3t-t0k3n}, reset: reconnect}";
    started("", reference).run("joust run --seed 1 --steps 600").exits(0);
    started("wipes", reference).run("joust run --seed 1 --stress none").exits(1).says("done");
}

#[test]
fn jobs_share_a_service() {
    let sandbox = Sandbox::new();
    let tracker = Tracker::new(&sandbox, "");
    let before = tracker.get("_audit");
    sandbox.run(&format!("joust run {} --seed 1 --jobs 3", tracker.flags())).exits(0);
    assert_eq!(tracker.get("_audit"), before);
}

#[test]
fn no_other_host_is_reached() {
    let sandbox = Sandbox::new();
    let other = TcpListener::bind("127.0.0.1:0").unwrap();
    other.set_nonblocking(true).unwrap();
    let elsewhere = format!("http://{}", other.local_addr().unwrap());
    let get = |schema: &str| json!({"get": {"responses": {"200": {"description": "", "schema": {"$ref": schema}}}}});
    let paths = json!({"/a": get(&format!("{elsewhere}/x.json")), "/b": get("parts/b.json")});
    let document = json!({"swagger": "2.0", "host": elsewhere[7..], "paths": paths});
    let answers = json!({
        "GET /docs/api.json": format!("200 OK\n\n{document}"),
        "GET /docs/parts/b.json": "200 OK\n\n{\"type\": \"object\", \"required\": [\"n\"]}",
        "GET /moved": format!("302 Found\nLocation: {elsewhere}/api.json"),
        "GET /a": format!("302 Found\nLocation: {elsewhere}/a"),
        "GET /b": "200 OK\nContent-Type: application/json\n\n{}",
    });
    sandbox.write("answers.json", answers.to_string());
    let run = |path: &str| {
        sandbox.write("joust.yaml", format!("spec: 'http://127.0.0.1:{{{{port}}}}/{path}'\nsut: {CANNED}"));
        sandbox.run("joust run --steps 20 --keep-going")
    };
    run("docs/api.json").exits(1).says("\"n\" is a required property").says("no link to another host");
    run("moved").exits(2).says("no link to another host");
    assert!(other.accept().is_err());
}

#[test]
fn items_that_cannot_be_found_again_are_told_and_grow_rare() {
    let made = json!({"responses": {"201": {"description": ""}}});
    let sandbox = canned(&json!({"/pots": {"post": made}, "/pots/{id}": {"delete": {}}}), "");
    sandbox.write("answers.json", json!({"POST /pots": "201 Created\n\n{\"id\": <serial>}"}).to_string());
    sandbox.run("joust run --seed 1").says("could not remove").says("/pots/1");
    // Otherwise most of a run's 2000 requests would be creates.
    assert!(sandbox.read("requests").matches("POST").count() < 500);
}

#[test]
fn a_missing_response_reads_as_http() {
    let sandbox = canned(&json!({"/slow": {"get": {}}}), "");
    let run = |answer: &str| {
        sandbox.write("answers.json", json!({"GET /slow": answer}).to_string());
        sandbox.run("joust run --seed 1 --no-shrink --response 500ms").exits(1).never_says("response!")
    };
    run("<wait>").says("Failure: GET /slow got no response\n").says("longer than 500ms");
    run("<close>").says("Failure: GET /slow got no response: the SUT hung up");
}

#[test]
fn no_body_points_at_other_data_or_moves_the_item() {
    let number = json!({"type": "integer"});
    let numbers = json!({"type": "array", "items": number});
    let properties = json!({
        "shelf": number, "project": number, "checked_by": number, "lids": numbers, "pot": {"type": "string"},
        "litres": number, "size": number,
    });
    let write = json!({"requestBody": {"content": {"application/json": {"schema": {"properties": properties}}}}});
    let paths = json!({
        "/pots": {"post": {}}, "/pots/{id}": {"patch": write, "delete": {}}, "/shelf": {"get": {}}, "/lids": {"get": {}},
    });
    let sandbox = canned(&paths, "disable: [deleted, new-id, order]");
    let item = "200 OK\n\n{\"id\": 7}";
    sandbox.write(
        "answers.json",
        json!({"POST /pots": item, "PATCH /pots/7": item, "DELETE /pots/7": "204 No Content"}).to_string(),
    );
    sandbox.run("joust run --seed 1 --log run.jsonl").exits(0);
    let log = sandbox.read("run.jsonl");
    let sent: Vec<_> =
        properties.as_object().unwrap().keys().filter(|name| log.contains(&format!("\\\"{name}\\\":"))).collect();
    assert_eq!(sent, ["litres", "size"]);
}

#[test]
#[ignore = "needs kinto"]
fn kinto_s_bugs_are_found_and_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.copy("config/others", "config/others");
    let run = |flags: &str| sandbox.run(&format!("joust run config/others/kinto.yaml --seed 1 --json {flags}"));
    let summary = run("--stress none").exits(0).json();
    for operation in summary["operations"].as_array().unwrap() {
        assert!(operation["writes"] == false || operation["succeeded"] != 0, "{operation}");
    }
    let config = sandbox.read("config/others/kinto.yaml");
    sandbox.write("config/others/kinto.yaml", config.split("\ndisable:").next().unwrap());
    assert_eq!(run("--only /__version__").exits(1).json()["failure"]["rule"]["name"], "no-5xx");
}
