//! What a run is told.

use std::{fmt, io, path::PathBuf, pin::Pin, sync::Arc, time::Duration};

use joust_core::{Automaton, ConnectionId, Policy, TestCase};
use joust_model::{NodeFault, NodeFaultKind, Outline, Secrets};

use crate::{
    protocol::{Wire, headers},
    record::failure::Failure,
};

/// How many bytes of states and labels a model may hold before they are dropped.
pub(crate) const MAX_CACHED: usize = 8 << 20;

/// Under faults, how long a client waits for a reply if the specification does not say.
const GIVE_UP_UNDER_FAULTS: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeouts {
    pub quiescence: Duration,
    pub response: Duration,
    pub race: Duration,
    pub startup: Duration,
    /// How late a timer of the specification may fire.
    pub tolerance: Duration,
    /// How long a client may go without a definite reply, once all faults are healed.
    pub recovery: Duration,
    pub silences: Silences,
}

/// How the referee learns of silence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silences {
    /// The tester tells of each.
    Observed,
    /// In recorded traffic, there may have been one in each gap that is long enough.
    InGaps,
    /// In recorded traffic with no times, there may have been one anywhere.
    Anywhere,
}

impl Timeouts {
    /// How long a message can be on its way.
    pub(crate) fn flight(&self) -> Duration {
        self.quiescence.max(self.race)
    }
}

impl Default for Timeouts {
    fn default() -> Self {
        let quiescence = Duration::from_millis(100);
        Self {
            quiescence,
            response: Duration::from_secs(5),
            race: quiescence,
            tolerance: quiescence,
            silences: Silences::Observed,
            startup: Duration::from_secs(10),
            recovery: Duration::from_secs(10),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub steps: Option<u64>,
    pub inputs: Option<u64>,
    pub time: Option<Duration>,
    /// How often to try for what the SUT must help with.
    pub tries: u32,
    /// The states that one search of a specification with data may look at.
    pub explore: usize,
    /// The time for shrinking one failure. Zero turns shrinking off.
    pub shrink: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            steps: Some(2000),
            inputs: None,
            time: Some(Duration::from_secs(60)),
            tries: 20,
            explore: 50_000,
            shrink: Duration::from_secs(20),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub enum Objective {
    #[default]
    Faults,
    Transitions,
    States,
    Random,
    /// The goal that the model is aimed at.
    Goal,
    Tests(Arc<Suite>),
    Replay(Arc<[Failure]>),
}

impl Objective {
    /// Whether it replays a death that showed only when Joust disconnected or reset the server.
    pub(crate) fn replays_death(&self) -> bool {
        matches!(self, Self::Replay(failures) if failures.iter().any(|failure| failure.on_disconnect))
    }
}

#[derive(Debug)]
pub struct Suite {
    pub automaton: Automaton,
    pub tests: Vec<TestCase>,
}

#[derive(Debug)]
pub struct Kept {
    /// Its file.
    pub name: String,
    pub failure: Failure,
}

type HookFuture = Pin<Box<dyn Future<Output = io::Result<()>> + Send>>;

/// Something to do for a reset that does not go through the adapter.
#[derive(Clone)]
pub struct Hook(pub Arc<dyn Fn() -> HookFuture + Send + Sync>);

impl fmt::Debug for Hook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hook")
    }
}

/// The message that tells that a reset is done.
#[derive(Clone, Debug)]
pub enum Expected {
    Exactly(Vec<u8>),
    /// Any in which this finds a match.
    Matching(regex::bytes::Regex),
}

impl Expected {
    pub(crate) fn fits(&self, message: &[u8]) -> bool {
        match self {
            Self::Exactly(bytes) => bytes == message,
            Self::Matching(pattern) => pattern.is_match(message),
        }
    }
}

/// One step of a reset.
#[derive(Clone, Debug)]
pub enum Reset {
    Reconnect,
    Restart,
    Send { message: Vec<u8>, expect: Option<Expected> },
    Request(Errand),
    Run(Hook),
}

/// An HTTP request in canonical form that is no input.
#[derive(Clone, Debug)]
pub struct Errand {
    pub message: Vec<u8>,
    /// Those that will do, each as `204` or `2xx`.
    pub statuses: Vec<String>,
}

/// Where the response to a login has its token.
#[derive(Clone, Debug)]
pub enum Token {
    /// The members or indexes that lead to it.
    Json(Vec<String>),
    Header(String),
}

/// The header that carries a token.
#[derive(Clone, Debug)]
pub struct TokenHeader {
    pub token: Token,
    pub name: String,
    /// The text before the token, and that after it.
    pub around: [String; 2],
}

impl TokenHeader {
    pub(crate) fn value(&self, token: &str) -> String {
        self.around.join(token)
    }
}

#[derive(Clone, Debug)]
pub struct Login {
    pub request: Errand,
    /// Without one, the login's cookies are the credential.
    pub header: Option<TokenHeader>,
}

/// What an HTTP client does beside the requests of the specification.
#[derive(Clone, Debug, Default)]
pub struct WebSettings {
    /// It is sent until it succeeds, before the first step.
    pub ready: Option<Errand>,
    pub login: Option<Login>,
    pub cookies: bool,
    /// The least time from one request to the next.
    pub interval: Option<Duration>,
    /// Default: with operations or a rate.
    pub retry_after: Option<bool>,
}

/// The nodes of a SUT that has several processes. Any other SUT has none.
#[derive(Clone, Debug, Default)]
pub struct Cluster {
    pub nodes: Vec<Arc<str>>,
    /// By connection, the index of its node.
    pub seats: Vec<usize>,
    /// Those that Joust injects by itself.
    pub faults: Vec<NodeFaultKind>,
}

impl Cluster {
    /// A connection goes to the node that has its name. The others are dealt out in turn.
    pub fn new(nodes: Vec<Arc<str>>, faults: Vec<NodeFaultKind>, outline: &Outline) -> Self {
        let mut turns = (0..nodes.len()).cycle();
        let seats = outline
            .connections
            .iter()
            .filter_map(|connection| nodes.iter().position(|node| *node == connection.name).or_else(|| turns.next()));
        Self { seats: seats.collect(), nodes, faults }
    }

    pub(crate) fn node_of(&self, via: ConnectionId) -> Option<&Arc<str>> {
        self.nodes.get(*self.seats.get(via.index())?)
    }

    /// How many nodes, with itself, this one can talk to under these faults.
    pub(crate) fn reach(&self, node: &str, faults: &[NodeFault]) -> usize {
        let parts = |fault: &NodeFault, other: &str| match fault {
            NodeFault::Cut { .. } => fault.severs(node, other) || fault.severs(other, node),
            _ => fault.touches(node) || fault.touches(other),
        };
        self.nodes.iter().filter(|other| !faults.iter().any(|fault| parts(fault, other))).count()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub policy: Policy,
    pub timeouts: Timeouts,
    pub limits: Limits,
    pub objective: Objective,
    pub seed: u64,
    pub wire: Wire,
    pub web: WebSettings,
    pub cluster: Cluster,
    /// Empty if the SUT cannot be reset.
    pub reset: Vec<Reset>,
    /// By job, where each has a reset of its own. The steps are of the same kinds as in `reset`.
    pub own_resets: Vec<Vec<Reset>>,
    /// By job, a directory of Joust's own that each reset empties. Empty if there is none.
    pub scratch: Vec<PathBuf>,
    /// What a reset is worth in inputs. Default: by its kind.
    pub reset_cost: Option<u32>,
    /// The SUT was running before, so it may not be in its initial state.
    pub reset_first: bool,
    /// The reset is a new connection, and nobody has said that this takes the SUT back there.
    pub is_reset_assumed: bool,
    /// A new connection would be one to a new SUT, as with a program on stdio.
    pub lives_with_connection: bool,
    /// Text in a line that tells that the SUT is up.
    pub ready: Option<String>,
    pub keep_going: bool,
    /// Failures of earlier runs, to try first.
    pub kept: Arc<[Kept]>,
    /// Default: overlap with `clients`, and none otherwise.
    pub stress: Option<Stress>,
    /// The tester has a core to itself, so it may poll briefly for a reply.
    pub may_poll: bool,
    pub secrets: Secrets,
    pub reference: Option<Arc<ReferenceSettings>>,
}

/// What a run is told of its reference.
#[derive(Clone, Debug)]
pub struct ReferenceSettings {
    /// Its wire, its resets and its timeouts, as the SUT has them.
    pub own: Settings,
    /// By job, the texts by which each system may name itself, such as its address: the SUT's, and the reference's.
    pub addresses: Vec<Vec<[String; 2]>>,
    /// It was running before, and nobody has said that new connections reset it.
    pub may_keep_state: bool,
}

/// What Joust does besides sending one whole input at a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stress {
    /// It sends on one connection while replies are owed on others.
    pub overlap: bool,
    /// It sends several inputs in one write.
    pub pipeline: bool,
    /// It cuts a message into several writes.
    pub split: bool,
}

impl Settings {
    /// Whether the reset sends the SUT a message.
    pub(crate) fn reset_sends(&self) -> bool {
        self.reset.iter().any(|step| matches!(step, Reset::Send { .. } | Reset::Request { .. }))
    }

    /// Whether what an episode has created outlives its reset.
    pub fn keeps_data(&self) -> bool {
        self.reset.iter().all(|step| matches!(step, Reset::Reconnect))
    }

    /// Whether a request without credentials differs from the others.
    pub(crate) fn has_credentials(&self) -> bool {
        self.web.login.is_some() || self.wire.service.headers.keys().any(|name| headers::may_be_credential(name))
    }

    /// Whether the first episode needs a reset too. A command may clear files, which outlive even a new process.
    pub(crate) fn resets_at_start(&self) -> bool {
        self.reset.iter().any(|step| matches!(step, Reset::Run(_))) || (self.reset_sends() && self.reset_first)
    }

    /// How long a client waits for a reply, if a request can have an unknown outcome.
    pub fn gives_up_after(&self, outline: &Outline) -> Option<Duration> {
        if self.reference.is_some() {
            return None;
        }
        if self.lives_with_connection {
            return outline.unknown.as_ref().map(|_| self.timeouts.response);
        }
        let written = outline.unknown.as_ref().and_then(|unknown| unknown.after);
        if !self.cluster.faults.is_empty() || !outline.faults.is_empty() {
            return Some(written.unwrap_or(GIVE_UP_UNDER_FAULTS.min(self.timeouts.response)));
        }
        outline.unknown.as_ref().map(|_| written.unwrap_or(self.timeouts.response))
    }

    pub fn stress_for(&self, outline: &Outline) -> Stress {
        self.stress.unwrap_or(Stress { overlap: outline.has_clients, ..Stress::default() })
    }

    /// Not measured, since the same seed has to give the same trace.
    pub fn cost_of_reset(&self) -> Option<f32> {
        let by_kind = self.reset.iter().map(|step| match step {
            Reset::Send { expect: Some(_), .. } | Reset::Request { .. } => 1,
            Reset::Reconnect => 2,
            _ => 10,
        });
        (!self.reset.is_empty()).then(|| self.reset_cost.unwrap_or_else(|| by_kind.sum()).max(1) as f32)
    }
}
