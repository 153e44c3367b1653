//! The configuration as it is written. Doc comments here become the JSON Schema's help.

use joust_spec::{
    CompareSyntax, FramingSyntax, InputSyntax, Newline, OutputSyntax,
    yaml::{At, Entries, Many, Node, Or, Span},
};
use schemars::JsonSchema;
use serde::Deserialize;

/// A Joust configuration: what to test, how to reach it, and for how long.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Joust configuration")]
pub(crate) struct ConfigSyntax {
    /// The specification: .yaml, .aut, .dot, or an OpenAPI document, which may be a URL. Paths are relative to this file.
    pub spec: At<String>,
    /// The system under test.
    pub sut: Option<At<SutSyntax>>,
    /// A second system, whose replies the SUT's are compared with. It has the keys of `sut`, and ports of its own.
    pub reference: Option<At<SutSyntax>>,
    /// What may differ between any reply and that of the reference, beside what the specification says.
    pub compare: Option<CompareSyntax>,
    /// What Joust does to the nodes by itself, and heals.
    pub faults: Option<At<Many<FaultSyntax>>>,
    /// Who wins when an input and an output race.
    #[schemars(extend("examples" = ["input-fair", "input-eager", "output-eager", "nondeterministic"]))]
    pub policy: Option<At<String>>,
    #[serde(default)]
    pub timeouts: TimeoutsSyntax,
    /// What the tester goes for. Default: faults.
    pub objective: Option<At<ObjectiveSyntax>>,
    /// How many clients play the specification at once, in place of its own number.
    pub clients: Option<At<u64>>,
    /// What Joust does besides sending one whole input at a time. Default: overlap with `clients`.
    pub stress: Option<Many<crate::args::StressKind>>,
    #[serde(default)]
    pub limits: LimitsSyntax,
    /// The coverage without which a run is inconclusive.
    #[serde(default)]
    pub require: RequireSyntax,
    /// The seed of all choices. Default: drawn, and printed.
    pub seed: Option<u64>,
    /// The verdict log. Default: joust-logs/NAME-SEED.jsonl in the current directory.
    pub log: Option<String>,
    /// A directory in which shrunk failures are kept, and from which they are tried first.
    pub failures: Option<String>,
    /// Other initial values for variables of the specification.
    #[serde(default)]
    pub vars: Entries<Node>,
    /// Other messages for inputs of the specification.
    #[serde(default)]
    pub inputs: Entries<InputSyntax>,
    /// Other messages for outputs of the specification.
    #[serde(default)]
    pub outputs: Entries<OutputSyntax>,
    /// Rules of resources that are switched off, each as RULE, RULE:OPERATION or RULE:OPERATION:FIELD.
    #[serde(default)]
    pub disable: Many<At<String>>,
    /// How to read the labels of an .aut or .dot file, or which operations of an OpenAPI document to test.
    #[serde(default)]
    pub import: ImportSyntax,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum FaultSyntax {
    /// Hold up the bytes between some nodes and the others.
    Cut,
    /// Stop a node with SIGSTOP.
    Pause,
    /// End a node with SIGKILL. It starts again with its files.
    Kill,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ListenSyntax {
    /// HOST:PORT on which Joust listens. The SUT may connect any number of times.
    pub listen: At<String>,
}

/// A program and its arguments, each a word of its own.
pub(crate) type Words = At<Many<String>>;
type ResetStep = At<Or<PlainReset, ResetSyntax>>;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SutSyntax {
    /// A program that is tested over its stdin and stdout.
    pub command: Option<Words>,
    /// HOST:PORT of a service.
    pub tcp: Option<At<String>>,
    /// An HTTP or WebSocket service, with its base path: http://, https://, ws:// or wss://.
    pub url: Option<At<String>>,
    /// Headers for each HTTP request, or for a WebSocket's handshake.
    #[serde(default)]
    pub headers: Entries<String>,
    /// The path of a Unix socket.
    pub unix: Option<At<String>>,
    /// HOST:PORT on which Joust waits for a SUT that is a client.
    pub listen: Option<At<String>>,
    /// The program behind the socket, which Joust starts and stops. {{port}} is a free port.
    pub start: Option<Words>,
    /// Several processes: their number, their names, or a map from each name to the keys in which it differs.
    pub nodes: Option<Node>,
    /// HOST:PORT on which a node listens for the others. {{NAME.link}} is Joust's relay in front of it.
    pub link: Option<At<String>>,
    /// For each connection of the specification that has an address of its own: HOST:PORT, or {listen: HOST:PORT}.
    #[serde(default)]
    pub connections: Entries<Or<At<String>, ListenSyntax>>,
    /// The hosts, beside a connection's own, that an address in the specification may name.
    #[serde(default)]
    pub hosts: Many<At<String>>,
    /// Environment variables for `command` or `start`, beside Joust's own.
    #[serde(default)]
    pub env: Entries<String>,
    /// Run `command` on a terminal, for a program that buffers or prompts only there.
    pub pty: Option<At<bool>>,
    /// Drop colours and other escape sequences from the outputs.
    #[serde(default)]
    pub strip_colours: bool,
    /// `true`, or the details.
    pub tls: Option<At<Or<bool, TlsSyntax>>>,
    /// Text in a line that tells that the SUT is up, or an HTTP request that succeeds once it is.
    pub ready: Option<At<Or<String, ProbeSyntax>>>,
    /// An HTTP request whose token or cookies the later ones carry.
    pub login: Option<At<LoginSyntax>>,
    /// Give each client a cookie jar.
    #[serde(default)]
    pub cookies: bool,
    /// The most HTTP requests of each job, as in 20/s.
    pub rate: Option<At<String>>,
    /// Wait and send a request again after a 429, or a 503 with Retry-After. Default: with a rate or with operations.
    pub retry_after: Option<bool>,
    /// How to get back to the initial state: one step, or a list.
    pub reset: Option<At<Many<ResetStep>>>,
    /// What a reset is worth, in inputs.
    pub reset_cost: Option<u32>,
    /// The line end that Joust sends. Either is accepted on reading.
    pub newline: Option<Newline>,
    pub framing: Option<At<FramingSyntax>>,
    /// Regular expressions for messages that are noise, such as heartbeats.
    pub ignore: Option<Many<At<String>>>,
    /// A regular expression for noise that has no message end, such as a prompt.
    pub prompt: Option<At<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ProbeSyntax {
    /// Such as `GET /health`.
    pub request: String,
    /// The status that it has to get, a class such as 4xx, or a list. Default: 2xx.
    pub status: Option<Many<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoginSyntax {
    /// Such as `POST /login`.
    pub request: String,
    #[serde(default)]
    pub headers: Entries<String>,
    /// Its body, as JSON.
    pub json: Option<Node>,
    /// Its body, as a form.
    pub form: Option<Entries<String>>,
    /// The status that it has to get, a class such as 3xx, or a list. Default: 2xx.
    pub status: Option<Many<String>>,
    /// Where its response has the token: a path such as $.access_token, or the name of a header.
    pub token: Option<String>,
    /// The header that carries the token. Default: "Authorization: Bearer {{token}}".
    pub token_header: Option<String>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsSyntax {
    /// A PEM file of the authorities to trust. Default: the system's.
    pub ca: Option<String>,
    /// A PEM file of Joust's own certificate chain.
    pub cert: Option<String>,
    /// A PEM file of its key.
    pub key: Option<String>,
    /// The name that the server's certificate must have. Default: the host.
    pub server_name: Option<String>,
    /// `false` trusts any certificate.
    pub verify: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PlainReset {
    Reconnect,
    Restart,
    None,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResetSyntax {
    /// A message to send.
    pub send: Option<String>,
    /// A message to send, as hex bytes. Then `expect` is hex too.
    pub hex: Option<String>,
    /// The message that tells that the reset is done.
    pub expect: Option<Or<String, MatchSyntax>>,
    /// An HTTP request, such as `POST /reset`.
    pub request: Option<String>,
    /// Its body, as JSON.
    pub json: Option<Node>,
    /// Its body, as text.
    pub body: Option<String>,
    /// The status that it has to get, a class such as 4xx, or a list. Default: 2xx.
    pub status: Option<Many<String>>,
    /// A program to run.
    pub run: Option<Words>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TimeoutsSyntax {
    /// How long nothing must come to count as silence. Default: 100ms.
    pub quiescence: Option<At<Span>>,
    /// How long an output that is owed may take. Default: 5s.
    pub response: Option<At<Span>>,
    /// How long after an input an output may still have crossed it. Default: as quiescence.
    pub race: Option<Span>,
    /// How late a timer of the specification may fire. Default: as quiescence.
    pub tolerance: Option<Span>,
    /// How long the SUT may take to start, or a reset command to run. Default: 10s.
    pub startup: Option<At<Span>>,
    /// How long a client may go without a definite reply, once all faults are healed. Default: 10s.
    pub recovery: Option<At<Span>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ObjectiveSyntax {
    /// Find a fault in as few steps as can be, until a limit stops the run.
    Faults,
    /// Cover every transition.
    Transitions,
    /// Cover every state.
    States,
    /// Walk at random, until a limit stops the run.
    Random,
    /// Visit one of these states.
    Reach(Many<At<String>>),
    /// Reach a final state of the test purpose in this file.
    Purpose(String),
}

/// With none of steps, inputs and time, a run ends after 2000 steps or 60s. With OpenAPI that is 2000 inputs, and with only inputs 5000. One with faults takes 60s.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LimitsSyntax {
    /// The most inputs, outputs and silences.
    pub steps: Option<At<u64>>,
    /// The most inputs.
    pub inputs: Option<At<u64>>,
    pub time: Option<At<Span>>,
    /// How often to try for what the SUT must help with. Default: 20.
    pub tries: Option<At<u64>>,
    /// The states that one search of a specification with data may look at. Default: 50000.
    pub explore: Option<At<u64>>,
    /// The time for shrinking a failure. Default: 20s, or 60s with nodes.
    pub shrink: Option<Span>,
    /// The longest message from the SUT, in bytes. Default: 1048576.
    pub message: Option<At<u64>>,
}

impl LimitsSyntax {
    pub(super) fn ends_run(&self) -> bool {
        self.steps.is_some() || self.inputs.is_some() || self.time.is_some()
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RequireSyntax {
    /// A percentage, such as 100%.
    pub states: Option<At<String>>,
    /// A percentage, such as 90%.
    pub transitions: Option<At<String>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ImportSyntax {
    /// The outputs that mean silence.
    #[serde(default)]
    pub silent: Many<String>,
    /// The initial state, for a file that marks none.
    pub initial: Option<String>,
    /// A regular expression for the labels that are inputs. A group gives the name.
    pub input_pattern: Option<At<String>>,
    /// The same for outputs.
    pub output_pattern: Option<At<String>>,
    /// The same for hidden steps.
    pub hidden_pattern: Option<At<String>>,
    /// The operations to test: paths as the document writes them, with or without a method. `*` is any text.
    #[serde(default)]
    pub only: Many<String>,
    /// Those not to test.
    #[serde(default)]
    pub skip: Many<String>,
    /// Those to test although they could touch data that Joust has not created.
    #[serde(default)]
    pub allow: Many<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MatchSyntax {
    /// A regular expression that finds a match in the message.
    #[serde(rename = "match")]
    pub pattern: At<String>,
}
