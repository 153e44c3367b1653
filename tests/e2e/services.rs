//! The shipped specifications against the real servers.

use crate::sandbox::{JOUST, Ran, Sandbox, in_parallel};

/// The test machine is crowded, so the wire gets a longer race window than a user's needs.
const PATIENT: &str = "--quiescence 400ms";
const SPOILT_REPLIES: &[&str] = &["corrupt", "drop", "repeat"];
const MANY_SEEDS: usize = 50;
const REDIS_COMMANDS: &str = "specs/redis-commands.yaml";

/// A shipped configuration.
struct Service {
    sandbox: Sandbox,
    name: &'static str,
}

impl Service {
    fn new(name: &'static str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.copy("config/others", "config/others");
        Self { sandbox, name }
    }

    fn run(&self, flags: &str) -> Ran {
        self.sandbox.run(&format!("joust run config/{}.yaml {PATIENT} {flags}", self.name))
    }

    /// Each seed passes, and together they leave only the transitions that have one of `untaken` in their text.
    fn passes(self, seeds: usize, steps: u64, untaken: &[&str]) -> Self {
        in_parallel(seeds, 6, |seed| {
            let ran = self.run(&format!("--seed {seed} --steps {steps} --log seed-{seed}.jsonl --json")).exits(0);
            assert!(ran.json()["inputs"].as_u64().unwrap() >= steps / 5, "{ran}");
        });
        let logs: String = (0..seeds).map(|seed| format!(" seed-{seed}.jsonl")).collect();
        let merged = self.sandbox.run(&format!("joust report --json{logs}")).exits(0);
        for target in merged.json()["coverage"]["uncovered"].as_array().unwrap() {
            assert!(untaken.iter().any(|text| target.to_string().contains(text)), "{target} was never taken");
        }
        self
    }

    /// It passes behind a proxy that changes nothing, and fails behind one with any of the faults.
    fn notices(self, faults: &[&str], steps: u64) {
        let config = self.sandbox.read(&format!("config/{}.yaml", self.name));
        in_parallel(faults.len() + 1, 4, |case| {
            let fault = faults.get(case).unwrap_or(&"none");
            let proxy = format!("start: [python3, ../proxy.py, {fault}, \"{{{{port}}}}\", \"{{{{port3}}}}\", ");
            let behind_proxy = |line: &str| {
                if line.starts_with("  tcp:") || line.starts_with("  url:") {
                    return format!("{line}\n");
                }
                line.replace("{{port}}", "{{port3}}").replace("start: [", &proxy) + "\n"
            };
            self.sandbox.write(&format!("config/{fault}.yaml"), config.lines().map(behind_proxy).collect::<String>());
            let flags = format!("--seed 1 --steps {steps} --no-shrink --log {fault}.jsonl {PATIENT}");
            self.sandbox.run(&format!("joust run config/{fault}.yaml {flags}")).exits((case < faults.len()).into());
        });
    }

    /// It passes with a second server of its own kind as the reference.
    fn agrees_with_itself(self, seeds: usize, steps: u64) {
        let path = format!("config/{}.yaml", self.name);
        let mut config: serde_yaml::Mapping = serde_yaml::from_str(&self.sandbox.read(&path)).unwrap();
        config.insert("reference".into(), config["sut"].clone());
        self.sandbox.write(&path, serde_yaml::to_string(&config).unwrap());
        in_parallel(seeds, 4, |seed| {
            let ran = self.run(&format!("--seed {seed} --steps {steps} --time 10m --json")).exits(0);
            assert!(ran.json()["compared"].as_u64().unwrap() >= steps / 5, "{ran}");
        });
    }

    /// Without this switch for a known departure, it fails on this message.
    fn departs(self, switch: &str, message: &str) {
        let path = format!("config/{}.yaml", self.name);
        self.sandbox.write(&path, self.sandbox.read(&path).replace(switch, ""));
        self.run("--seed 1 --steps 10000 --no-shrink").exits(1).says(message);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn redis() {
    Service::new("redis").passes(6, 2000, &["mixes_strings"]).notices(SPOILT_REPLIES, 200);
}

#[test]
#[ignore = "needs redis-server"]
fn redis_with_four_clients_under_stress() {
    Service::new("redis-clients").passes(6, 1000, &["mixes_strings"]).notices(&["corrupt"], 200);
}

#[test]
#[ignore = "needs redis-server"]
fn redis_pubsub() {
    Service::new("redis-pubsub").passes(12, 400, &[]).notices(SPOILT_REPLIES, 200);
}

#[test]
#[ignore = "needs redis-server"]
fn redis_expiry() {
    Service::new("redis-expiry").passes(MANY_SEEDS, 200, &[]).notices(&["halve", "double", "forever"], 400);
}

#[test]
#[ignore = "needs redis-server"]
fn redis_durable() {
    let Service { sandbox, .. } = Service::new("redis-durable").passes(MANY_SEEDS, 150, &[]);
    let ran = sandbox.run("env APPENDONLY=no joust run config/redis-durable.yaml --seed 1").exits(1);
    let inputs: Vec<_> = ran.stdout.lines().filter_map(|line| Some(line.split_once("  → ")?.1)).collect();
    let [write, crash, read] = inputs[..] else { panic!("{ran}") };
    assert!(write.contains("set?") && crash.contains("crash?"), "{ran}");
    assert!(read.contains("get?") || read.contains("del?"), "{ran}");
}

#[test]
#[ignore = "needs fakeredis"]
fn fakeredis() {
    Service::new("others/fakeredis").passes(2, 1000, &[""]).departs("mixes_strings: true", "simple!");
}

/// Redis against itself. `edit` is given the specification.
fn two_redis_servers_agree(edit: impl Fn(String) -> String) {
    let service = Service::new("redis-commands");
    service.sandbox.write(REDIS_COMMANDS, edit(service.sandbox.read(REDIS_COMMANDS)));
    in_parallel(20, 4, |seed| {
        let ran =
            service.run(&format!("--seed {seed} --steps 20000 --time 10m --log seed-{seed}.jsonl --json")).exits(0);
        assert!(ran.json()["compared"].as_u64().unwrap() >= 9000, "{ran}");
    });
}

#[test]
#[ignore = "needs redis-server"]
fn redis_against_redis() {
    two_redis_servers_agree(|spec| spec);
}

#[test]
#[ignore = "needs redis-server"]
fn redis_against_redis_with_no_rules() {
    two_redis_servers_agree(|spec| {
        let mut spec: serde_yaml::Mapping = serde_yaml::from_str(&spec).unwrap();
        spec.remove("compare");
        let inputs = spec["inputs"].as_mapping_mut().unwrap().values_mut();
        let removed = inputs.filter_map(|input| input.as_mapping_mut()?.remove("compare")).count();
        assert!(removed > 0);
        serde_yaml::to_string(&spec).unwrap()
    });
}

#[test]
#[ignore = "needs redis-server and fakeredis"]
fn fakeredis_against_redis() {
    let ran =
        Service::new("others/fakeredis-commands").run("--seed 1 --steps 4000 --time 10m --keep-going --json").exits(1);
    let verdict = ran.json();
    let failures: Vec<_> = verdict["other_failures"].as_array().unwrap().iter().chain([&verdict["failure"]]).collect();
    let has = |input: &str, kind: &str| {
        failures.iter().any(|own| own["difference"]["input"] == input && own["difference"]["kind"] == kind)
    };
    assert!(has("touch?", "extra-error") && has("zrandmember?", "wrong-data"), "{ran}");
    assert!(failures.iter().all(|failure| failure["shrunk"]["reproduced"].as_u64() > Some(0)), "{ran}");
}

#[test]
#[ignore = "needs memcached"]
fn memcached() {
    Service::new("memcached").passes(6, 2000, &["tokens_repeat"]).notices(SPOILT_REPLIES, 200);
}

#[test]
#[ignore = "needs memcached"]
fn memcached_with_four_clients_under_stress() {
    Service::new("memcached-clients").passes(6, 1000, &["tokens_repeat"]).notices(&["corrupt"], 200);
}

#[test]
#[ignore = "needs memcached"]
fn memcached_against_memcached_with_tokens_in_races() {
    Service::new("memcached-clients").agrees_with_itself(4, 400);
}

#[test]
#[ignore = "needs etcd"]
fn etcd_against_etcd_with_ids_made_of_the_address() {
    Service::new("etcd").agrees_with_itself(2, 300);
}

#[test]
#[ignore = "needs aiosmtpd"]
fn smtp() {
    let untaken = ["refuses_second_hello", "closing!", "mail? ok!"];
    Service::new("smtp").passes(6, 1000, &untaken).notices(SPOILT_REPLIES, 200);
    Service::new("smtp").departs("hangs_up_at: 5", "hang_up!");
}

#[test]
#[ignore = "needs Twisted"]
fn twisted() {
    let untaken = ["refuses_second_hello", "hangs_up_at", "closing!", "mail? ok!"];
    Service::new("others/twisted").passes(2, 1000, &untaken).departs("lacks_noop: true", "500 Command not implemented");
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt() {
    Service::new("mqtt").passes(12, 300, &["retained_unasked"]).notices(SPOILT_REPLIES, 200);
}

#[test]
#[ignore = "needs mosquitto"]
fn mqtt_over_websocket() {
    Service::new("mqtt-websocket").passes(MANY_SEEDS, 150, &["retained_unasked"]).notices(&["corrupt"], 100);
}

#[test]
#[ignore = "needs amqtt"]
fn amqtt() {
    Service::new("others/amqtt").passes(2, 300, &[""]).departs("retained_unasked: true", "retained_message!");
}

#[test]
#[ignore = "needs etcd-server"]
fn three_nodes_of_etcd_under_faults_pass_unless_reads_are_serializable() {
    let Service { sandbox, .. } = Service::new("etcd-cluster");
    let summary = sandbox.run("joust run config/etcd-cluster.yaml --seed 1 --time 45s --json").exits(0).json();
    assert_eq!(summary["faults"].as_object().unwrap().len(), 3, "{summary}");
    let ran = sandbox.run("env SERIALIZABLE=true joust run config/etcd-cluster.yaml --seed 1 --time 60s --json");
    let summary = ran.exits(1).json();
    let acts = crate::clusters::acts(&summary);
    assert!(acts.len() <= 5 && acts.iter().any(|act| act.contains("range?")), "{acts:?}");
}

#[test]
#[ignore = "needs redis-server"]
fn redis_loses_an_acknowledged_write_at_a_failover() {
    let summary = Sandbox::new().run("joust run config/redis-failover.yaml --seed 1 --json").exits(1).json();
    let acts = crate::clusters::acts(&summary);
    let [cut, write, "promote?", read] = acts[..] else { panic!("{acts:?}") };
    assert!(cut.starts_with("cut") && write.starts_with("set?") && read.starts_with("get?"), "{acts:?}");
}

#[test]
#[ignore = "needs etcd-server"]
fn etcd() {
    Service::new("etcd").passes(MANY_SEEDS, 200, &[]).notices(&["corrupt"], 100);
}

#[test]
#[ignore = "needs nginx"]
fn webdav() {
    Service::new("webdav").passes(MANY_SEEDS, 300, &["create? [else]"]).notices(&["corrupt"], 100);
    Service::new("webdav").departs("unconditional_put: true,", "expected refused!");
}

#[test]
fn the_chat_example_passes() {
    Service::new("chat").passes(2, 400, &[]);
}

#[test]
fn the_race_in_the_seats_example_is_found_and_a_lock_cures_it() {
    let seats = Service::new("seats");
    seats.run("--seed 1 --no-shrink").exits(1);
    let locked = seats.sandbox.read("config/seats.yaml").replace("ledger.txt\"", "ledger.txt\", --locked");
    seats.sandbox.write("config/seats.yaml", locked);
    seats.passes(2, 400, &[]);
}

#[test]
fn a_configuration_sets_the_number_of_clients() {
    let sandbox = Sandbox::new();
    let check = |spec: &str, clients: u32| {
        sandbox.write("joust.yaml", format!("spec: {spec}\nclients: {clients}")).run("joust check joust.yaml")
    };
    check("specs/chat.yaml", 2).exits(2).says("specs/chat.yaml:3:").says("cannot set `clients`");
    check("counter.yaml", 0).exits(2).says("joust.yaml:2:").says("1 to 64");
    sandbox.write("tea.aut", "des (0, 1, 1)\n(0, \"?coin\", 0)");
    check("tea.aut", 2).exits(2).says("a specification in YAML");
    let sut = "tcp: '127.0.0.1:{{port}}', start: [python3, examples/chat.py, '{{port}}']";
    sandbox.write("counter.yaml", "initial: a\nstates: {a: {LEAVE?: {reply: ERROR!}}}");
    sandbox.counter(sut, "clients: 3").exits(0);
    assert!(sandbox.labels("run.jsonl").contains(&"c2.LEAVE?".to_owned()));
}

#[test]
fn init_writes_each_shipped_specification() {
    let sandbox = Sandbox::new();
    let refusal = sandbox.run("joust init --from nothing").exits(2).stderr;
    let names = refusal.split_once("values: ").and_then(|rest| rest.1.split_once(']')).unwrap().0;
    for name in names.split(',').map(str::trim) {
        sandbox.shell(&format!("joust init --from {name} {name} && cd {name} && joust check")).exits(0);
        assert!(sandbox.read(&format!("{name}/joust.yaml")).contains("  start: ["));
    }
    sandbox.run("joust init --from redis").exits(0).says("erases all data");
    assert!(sandbox.read("joust.yaml").contains("ERASES all data"));
    assert!(sandbox.read("spec.yaml").ends_with(&sandbox.read("specs/redis.yaml")));
}

/// The shipped specifications allow replies that a given server never sends.
#[test]
fn choices_that_the_sut_never_makes_do_not_hold_up_the_run() {
    let either = |input: &str| format!("{input}?: [{{reply: {input}!}}, {{reply: never!, to: a}}]");
    let x = either("x");
    let z = either("z");
    let spec = format!(
        "initial: a\nstates:\n  a: {{go?: {{reply: go!, to: b}}}}\n  b: {{{x}, {z}, back?: {{reply: back!, to: a}}}}"
    );
    Sandbox::new()
        .write("echo.yaml", spec)
        .run("joust run -v --spec echo.yaml --seed 1 -- cat")
        .exits(0)
        .says("4/6 transitions")
        .says("pairs done");
}

#[test]
fn a_missing_server_is_named() {
    let sandbox = Sandbox::new();
    for (name, program) in
        [("redis", "redis-server"), ("memcached", "memcached"), ("mqtt", "mosquitto"), ("smtp", "python3")]
    {
        let line = format!("env -u PYTHON PATH=/nowhere '{JOUST}' run config/{name}.yaml");
        sandbox.run(&line).exits(4).says(&format!("cannot start `{program}`"));
    }
}
