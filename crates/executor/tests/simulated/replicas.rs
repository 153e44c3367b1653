//! A replicated register behind a network with faults, in simulated time.
//!
//! Three nodes run the algorithm of Attiya, Bar-Noy and Dolev. A node never gives a request up, so one that its
//! client has long stopped waiting for takes effect after the heal.

use std::{collections::BTreeMap, io, time::Duration};

use joust_executor::{
    Adapter, Cluster, ConnectionId, Custody, Incoming, NodeFault, NodeFaultKind, Settings, StepKind, Summary, Verdict,
    async_trait,
};
use joust_model::Random;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep_until};

use crate::{model, ms, play, settings, spec};

const REGISTER: &str = include_str!("../../../../specs/register.yaml");
const NODES: [&str; 3] = ["n0", "n1", "n2"];
/// A node says that it has found no majority after this long, and goes on trying.
const PATIENCE: Duration = ms(200);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Bug {
    None,
    /// With no majority, a read gets the node's own copy.
    StaleRead,
    /// A read always gets the node's own copy, so it is stale now and then with no fault.
    LocalRead,
    /// With no majority, a write is acknowledged.
    EarlyAck,
    /// A kill loses a node's copy.
    NoDisk,
    /// A node that has been paused never answers a client again.
    StaysPaused,
}

type Version = ((u64, usize), Option<String>);

struct Request {
    node: usize,
    /// Of its client, for as long as that waits on it.
    socket: Option<u64>,
    key: String,
    /// Of a write.
    value: Option<String>,
    newest: Version,
    answers: usize,
    is_storing: bool,
}

enum Event {
    Client { socket: u64, line: String },
    Ask { request: usize, key: String, version: Option<Version> },
    Answer { request: usize, version: Version, is_stored: bool },
    Timeout { request: usize },
}

struct Message {
    due: Instant,
    from: usize,
    to: usize,
    event: Event,
}

struct Replicas {
    bug: Bug,
    random: Random,
    copies: [BTreeMap<String, Version>; 3],
    requests: BTreeMap<usize, Request>,
    messages: Vec<Message>,
    faults: Vec<NodeFault>,
    is_stuck: [bool; 3],
    /// By client, whose node has the same index.
    sockets: [u64; 3],
    serial: usize,
    replies: Vec<Incoming>,
    /// The writes that were stored after their clients had stopped waiting.
    late_writes: usize,
}

impl Replicas {
    fn new(bug: Bug, seed: u64) -> Self {
        Self {
            bug,
            random: Random::seed_from_u64(seed),
            copies: Default::default(),
            requests: BTreeMap::new(),
            messages: Vec::new(),
            faults: Vec::new(),
            is_stuck: [false; 3],
            sockets: [0; 3],
            serial: 0,
            replies: Vec::new(),
            late_writes: 0,
        }
    }

    fn is_under(&self, kind: NodeFaultKind, node: usize) -> bool {
        self.faults.iter().any(|fault| fault.kind() == Some(kind) && fault.touches(NODES[node]))
    }

    fn can_arrive(&self, message: &Message) -> bool {
        !self.is_under(NodeFaultKind::Pause, message.to)
            && !self.faults.iter().any(|fault| fault.severs(NODES[message.from], NODES[message.to]))
    }

    fn post(&mut self, from: usize, to: usize, event: Event) {
        let delay = if matches!(event, Event::Timeout { .. }) { PATIENCE } else { ms(self.random.random_range(0..4)) };
        self.messages.push(Message { due: Instant::now() + delay, from, to, event });
    }

    fn ask_all(&mut self, request: usize, version: Option<Version>) {
        let Request { node, ref key, .. } = self.requests[&request];
        let key = key.clone();
        (0..3).for_each(|to| self.post(node, to, Event::Ask { request, key: key.clone(), version: version.clone() }));
    }

    /// Tells whether the client was still waiting.
    fn reply(&mut self, request: usize, version: Option<&Version>) -> bool {
        let request = self.requests.get_mut(&request).unwrap();
        let line = match (version, &request.value) {
            (None, _) => "UNAVAILABLE".to_owned(),
            (_, Some(_)) => "OK".to_owned(),
            (Some((_, Some(value))), None) => format!("VALUE {value}"),
            (Some((_, None)), None) => "NONE".to_owned(),
        };
        let is_waiting = request.socket.take() == Some(self.sockets[request.node]);
        if is_waiting {
            self.replies.push(Incoming::Bytes(ConnectionId::new(request.node), format!("{line}\n").into()));
        }
        is_waiting
    }

    fn take_answer(&mut self, id: usize, version: Version, is_stored: bool) {
        let Some(request) = self.requests.get_mut(&id).filter(|request| request.is_storing == is_stored) else {
            return;
        };
        request.answers += 1;
        if !is_stored {
            request.newest = version.max(request.newest.clone());
        }
        if request.answers < 2 {
            return;
        }
        if !is_stored && request.value.is_some() {
            request.newest = ((request.newest.0.0 + 1, id), request.value.clone());
        }
        let newest = request.newest.clone();
        let is_write = request.value.is_some();
        request.answers = 0;
        request.is_storing = true;
        if is_stored {
            self.late_writes += usize::from(!self.reply(id, Some(&newest)) && is_write);
            self.requests.remove(&id);
        } else {
            self.ask_all(id, Some(newest));
        }
    }

    fn handle(&mut self, Message { from, to: node, event, .. }: Message) {
        match event {
            _ if self.is_under(NodeFaultKind::Kill, node) => {}
            Event::Client { .. } if self.is_stuck[node] => {}
            Event::Client { socket, line } => {
                let mut words = line.split_whitespace().skip(1).map(str::to_owned);
                let key = words.next().unwrap();
                self.serial += 1;
                let request = Request {
                    node,
                    socket: Some(socket),
                    key,
                    value: words.next(),
                    newest: Version::default(),
                    answers: 0,
                    is_storing: false,
                };
                let is_local = self.bug == Bug::LocalRead && request.value.is_none();
                let own = self.copies[node].get(&request.key).cloned().unwrap_or_default();
                self.requests.insert(self.serial, request);
                if is_local {
                    self.reply(self.serial, Some(&own));
                    return;
                }
                self.ask_all(self.serial, None);
                self.post(node, node, Event::Timeout { request: self.serial });
            }
            Event::Ask { request, key, version } => {
                let own = self.copies[node].entry(key).or_default();
                *own = own.clone().max(version.clone().unwrap_or_default());
                let answer = Event::Answer { request, version: own.clone(), is_stored: version.is_some() };
                self.post(node, from, answer);
            }
            Event::Answer { request, version, is_stored } => self.take_answer(request, version, is_stored),
            Event::Timeout { request: id } => {
                let Some(request) = self.requests.get(&id) else { return };
                let pretends = self.bug == if request.value.is_some() { Bug::EarlyAck } else { Bug::StaleRead };
                let own = self.copies[node].get(&request.key).cloned().unwrap_or_default();
                self.reply(id, pretends.then_some(&own));
            }
        }
    }
}

#[async_trait]
impl Adapter for Replicas {
    async fn start(&mut self) -> io::Result<()> {
        *self = Self { late_writes: self.late_writes, ..Self::new(self.bug, self.random.random()) };
        Ok(())
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        self.disconnect(via).await;
        if self.is_under(NodeFaultKind::Kill, via.index()) {
            Err(io::ErrorKind::ConnectionRefused.into())
        } else {
            Ok(())
        }
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        self.sockets[via.index()] += 1;
        self.replies.retain(|reply| !matches!(reply, Incoming::Bytes(own, _) | Incoming::Closed(own) if *own == via));
        Ok(())
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        let node = via.index();
        self.post(
            node,
            node,
            Event::Client { socket: self.sockets[node], line: String::from_utf8_lossy(bytes).into() },
        );
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        while self.replies.is_empty() {
            let free = (0..self.messages.len()).filter(|&index| self.can_arrive(&self.messages[index]));
            let Some(next) = free.min_by_key(|&index| self.messages[index].due) else {
                return std::future::pending().await;
            };
            sleep_until(self.messages[next].due).await;
            let message = self.messages.remove(next);
            self.handle(message);
        }
        self.replies.remove(0)
    }

    async fn inject(&mut self, fault: &NodeFault) -> io::Result<()> {
        for node in (0..3).filter(|&node| fault.touches(NODES[node])) {
            self.is_stuck[node] |= self.bug == Bug::StaysPaused && fault.kind() == Some(NodeFaultKind::Pause);
            if fault.kind() == Some(NodeFaultKind::Kill) {
                self.requests.retain(|_, request| request.node != node);
                self.messages.retain(|message| message.to != node);
                self.replies.push(Incoming::Closed(ConnectionId::new(node)));
                if self.bug == Bug::NoDisk {
                    self.copies[node].clear();
                }
            }
        }
        match fault {
            NodeFault::Heal => self.faults.clear(),
            _ => self.faults.push(fault.clone()),
        }
        Ok(())
    }

    fn custody(&self) -> Custody {
        Custody::Server
    }
}

async fn run(sut: &mut Replicas, seed: u64, steps: u64) -> Summary {
    let model = model(&spec(REGISTER));
    let faults = vec![NodeFaultKind::Cut, NodeFaultKind::Pause, NodeFaultKind::Kill];
    let cluster = Cluster::new(NODES.map(Into::into).into(), faults, model.outline());
    let mut settings = Settings { seed, cluster, ..settings(steps) };
    settings.limits.shrink = Duration::from_secs(120);
    play(model, settings, sut).await
}

#[tokio::test(start_paused = true)]
async fn a_correct_register_never_fails_though_writes_take_effect_after_the_heal() {
    let mut late_writes = 0;
    for seed in 0..40 {
        let mut sut = Replicas::new(Bug::None, seed);
        let summary = run(&mut sut, seed, 2000).await;
        assert_eq!(
            summary.verdict,
            Verdict::Pass,
            "seed {seed}: {:?} {:?}",
            summary.trouble,
            summary.failure.map(|own| own.trace)
        );
        assert_eq!(summary.tally.faults.len(), 3, "seed {seed}");
        assert!(summary.tally.outcomes.unknown_writes > 0, "seed {seed}");
        late_writes += sut.late_writes;
    }
    assert!(late_writes > 40, "{late_writes}");
}

/// The labels of the faults and the inputs of the shrunk failure, for each of some seeds.
async fn failures(bug: Bug) -> Vec<Vec<String>> {
    let mut all = Vec::new();
    for seed in 0..12 {
        let failure =
            run(&mut Replicas::new(bug, seed), seed, 30_000).await.failure.unwrap_or_else(|| panic!("seed {seed}"));
        assert_eq!(failure.recovery_us.is_some(), bug == Bug::StaysPaused, "seed {seed}");
        assert!(failure.shrunk.unwrap().reproduced > 0, "seed {seed}: {:?}", failure.trace);
        let acts = failure
            .steps
            .iter()
            .filter(|step| matches!(step.kind, StepKind::Input | StepKind::Fault) && !step.manner.is_probe);
        all.push(acts.map(|step| step.label.to_string()).collect());
    }
    all
}

#[tokio::test(start_paused = true)]
async fn a_stale_read_shrinks_to_a_fault_a_write_and_a_read() {
    for trace in failures(Bug::StaleRead).await {
        let [_, write, read] = &trace[..] else { panic!("{trace:?}") };
        assert!(write.contains("put?") && read.contains("get?"), "{trace:?}");
    }
}

/// How many cuts it takes to find the bug, on average.
async fn mean_cuts(bug: Bug, keys: &str) -> f64 {
    const SEEDS: u64 = 60;
    let text = REGISTER.replace("[a, b]", keys);
    let mut cuts = 0;
    for seed in 0..SEEDS {
        let model = model(&spec(&text));
        let cluster = Cluster::new(NODES.map(Into::into).into(), vec![NodeFaultKind::Cut], model.outline());
        let mut settings = Settings { seed, cluster, ..settings(0) };
        settings.limits.steps = None;
        settings.limits.time = Some(Duration::from_secs(300));
        settings.limits.shrink = Duration::ZERO;
        let summary = play(model, settings, &mut Replicas::new(bug, seed)).await;
        assert_eq!(summary.verdict, Verdict::Fail, "seed {seed}");
        cuts += summary.tally.faults["cut"];
    }
    cuts as f64 / SEEDS as f64
}

/// A cut-off node answers late. Had the others written its key meanwhile, any answer could be right.
/// Only some of the cuts last until it has answered.
#[tokio::test(start_paused = true)]
async fn a_slow_wrong_answer_is_not_hidden_by_the_writes_beside_it() {
    for bug in [Bug::StaleRead, Bug::EarlyAck] {
        for keys in ["[a]", "[a, b]"] {
            let cuts = mean_cuts(bug, keys).await;
            assert!(cuts < 4.0, "{bug:?} with the keys {keys}: {cuts}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_read_that_was_stale_by_chance_is_made_sure_of_with_a_cut() {
    for trace in failures(Bug::LocalRead).await {
        let [cut, write, read] = &trace[..] else { panic!("{trace:?}") };
        assert!(cut.starts_with("cut") && write.contains("put?") && read.contains("get?"), "{trace:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_no_majority_has_is_found() {
    for trace in failures(Bug::EarlyAck).await {
        assert!(trace.len() <= 5, "{trace:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_was_not_on_disk_needs_a_kill() {
    for trace in failures(Bug::NoDisk).await {
        assert!(trace.len() <= 8 && trace.iter().any(|label| label.starts_with("kill")), "{trace:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_node_that_never_serves_again_fails_the_recovery() {
    for trace in failures(Bug::StaysPaused).await {
        assert!(trace.len() == 2 && trace[0].starts_with("pause") && trace[1] == "heal", "{trace:?}");
    }
}
