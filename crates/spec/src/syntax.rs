//! The YAML specification as it is written. Doc comments here become the JSON Schema's help.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use crate::{
    CompareSyntax, WireSyntax,
    api_syntax::{CredentialSyntax, PagesSyntax, ResourceSyntax},
    yaml::{At, Entries, Many, Node, Or, Span},
};

/// A Joust specification: a state machine of inputs (`?`) and outputs (`!`).
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "Joust specification")]
pub struct SpecSyntax {
    /// The name in reports. Default: the file's name.
    pub(crate) name: Option<String>,
    /// The state after a start or a reset.
    pub(crate) initial: Option<At<String>>,
    /// Each state with its transitions. Without any, each input may be sent at any time, and a reference judges its reply.
    #[schemars(with = "Option<Entries<StateSchema>>")]
    pub(crate) states: Option<Node>,
    /// Transitions that hold in several states. A key is "*" or names with commas between them.
    #[serde(default)]
    #[schemars(with = "Entries<StateSchema>")]
    pub(crate) shared: Entries<Node>,
    /// Variables with their initial values.
    #[serde(default)]
    pub(crate) vars: Entries<Node>,
    /// Variables that each client has of its own, with their initial values.
    #[serde(default)]
    pub(crate) own: Entries<Node>,
    /// Named CEL expressions: `name: EXPRESSION`, or `name(a, b): EXPRESSION`.
    #[serde(default)]
    pub(crate) define: Entries<Node>,
    /// A number of clients, their names, or a map from each name to its first state.
    pub(crate) clients: Option<Node>,
    /// The values of parameters, and the types of captures, for all messages.
    #[serde(default)]
    pub(crate) params: Entries<DomainSyntax>,
    /// What each input sends. Default: its own name.
    #[serde(default)]
    pub(crate) inputs: Entries<InputSyntax>,
    /// The messages that count as each output. Default: its own name.
    #[serde(default)]
    pub(crate) outputs: Entries<OutputSyntax>,
    /// Names of connections, or a map from each name to `open` or `closed` at the start.
    pub(crate) connections: Option<At<Or<Vec<String>, Entries<ConnectionSyntax>>>>,
    /// What an input does in a state that does not list it.
    #[serde(default)]
    pub(crate) unspecified_inputs: Unspecified,
    /// When a request may take effect at any later moment, or never.
    pub(crate) unknown: Option<At<UnknownSyntax>>,
    /// How messages are cut from the byte stream.
    #[serde(default)]
    pub(crate) wire: WireSyntax,
    /// What may differ between any reply and that of a reference.
    #[serde(default)]
    pub(crate) compare: CompareSyntax,
    /// JSON Schemas by name. One refers to another by `$ref: "#/schemas/NAME"`.
    #[serde(default)]
    pub(crate) schemas: Entries<Node>,
    /// Any part of the response to an operation may be null, whatever its schema says.
    #[serde(default)]
    pub(crate) nullable: bool,
    /// The kinds of item that a web service keeps.
    #[serde(default)]
    pub(crate) resources: Entries<ResourceSyntax>,
    /// Rules of resources that are switched off, each as RULE, RULE:OPERATION or RULE:OPERATION:FIELD.
    #[serde(default)]
    pub(crate) disable: Many<At<String>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct UnknownSyntax {
    /// The outputs by which the SUT says that it cannot tell. They may answer any request.
    #[serde(default)]
    pub outputs: Many<At<String>>,
    /// How long a client waits for a reply before it gives up and connects anew. Default: timeouts.response, or 1s under faults.
    pub after: Option<At<Span>>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Unspecified {
    /// Anything may follow, so Joust does not send it.
    #[default]
    Anything,
    /// It does nothing.
    Ignore,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ConnectionSyntax {
    Open,
    Closed,
}

/// States are read by hand, since their keys are labels.
struct StateSchema;

impl JsonSchema for StateSchema {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "State".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let duration = generator.subschema_for::<Span>();
        let name = generator.subschema_for::<String>();
        let one = json_schema!({"anyOf": [name, generator.subschema_for::<TransitionSyntax>()]});
        json_schema!({
            "type": ["object", "null"],
            "properties": {"quiescence": duration, "response": duration},
            "patternProperties": {r"([?!](\(.*\))?|^tau|^delta|^timeout .+)$": {"anyOf": [one, {"type": "array", "items": one}]}},
            "additionalProperties": false,
        })
    }
}

/// A transition in full. Its parts apply in this order.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TransitionSyntax {
    /// A CEL guard, or `else`.
    #[serde(rename = "if")]
    pub guard: Option<At<String>>,
    /// The outputs that follow, in order. An inner list is a choice; `label!: guard` adds a guard.
    #[serde(default)]
    pub reply: Many<At<Many<ReplySyntax>>>,
    /// Assignments of CEL expressions, all at once, to `name` or `name[key]`.
    #[serde(default, rename = "do")]
    pub updates: Entries<Node>,
    /// Outputs that other clients are owed from now on.
    #[serde(default)]
    pub tell: Many<At<TellSyntax>>,
    /// Timers to start, or to start again: `name` or `name[key]`, each with a duration or a CEL expression in milliseconds.
    #[serde(default)]
    pub start: Entries<Node>,
    /// Timers to cancel.
    #[serde(default)]
    pub cancel: Many<At<String>>,
    /// How long the reply may take.
    pub response: Option<At<Span>>,
    /// How long the reply takes at least.
    pub delay: Option<At<Span>>,
    /// The next state. Default: the same one.
    pub to: Option<Many<At<String>>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TellSyntax {
    /// The output, with its arguments. They may use `receiver`.
    pub output: At<String>,
    /// A CEL expression for the clients that each get it.
    pub each: Option<Node>,
    /// A CEL expression for the clients of which any one gets it. `do` may use `receiver`.
    pub any: Option<Node>,
    /// The state that it takes its receiver to.
    pub then: Option<At<String>>,
}

/// `label!`, or `label!: guard`.
type ReplySyntax = Or<At<String>, Entries<At<String>>>;

/// A list of values, a range such as `0..100`, a type (`int`, `number`, `bool`, `string`, `bytes`, `list`, `map`), or a map.
pub(crate) type DomainSyntax = At<Or<Node, SetSyntax>>;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SetSyntax {
    /// A CEL expression over the variables that gives a list, or a map for its keys.
    pub from: Option<At<String>>,
    /// Strings that this regular expression matches whole.
    #[serde(rename = "match")]
    pub regex: Option<At<String>>,
    /// Strings of this length, or range of lengths.
    pub length: Option<At<String>>,
    /// The characters of those strings. Default: a to z.
    pub alphabet: Option<String>,
    /// Records: maps with a value for each of these fields.
    #[schemars(with = "Option<Entries<Node>>")]
    pub fields: Option<Entries<DomainSyntax>>,
    /// The values of a JSON Schema, or of the one with this name.
    pub schema: Option<Node>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InputSyntax {
    /// The message as text, with `{{ expression }}` holes.
    pub(crate) send: Option<At<String>>,
    /// The message, or the request's body, as hex bytes, 'text' and `{{ expression | u16 }}` holes.
    pub(crate) hex: Option<At<String>>,
    /// An HTTP request: its method and path, as in `GET /items/{{id}}`.
    pub(crate) request: Option<At<String>>,
    /// An HTTP response with this status, which answers a call of the SUT. It may have `headers` and a body.
    pub(crate) status: Option<At<String>>,
    /// The request's query parameters, or one hole for a map of them. A list repeats its name.
    pub(crate) query: Option<PairsSyntax>,
    /// The request's headers.
    #[serde(default)]
    pub(crate) headers: Entries<At<String>>,
    /// The message, or the request's body, as JSON. A value that is one whole `{{ expression }}` keeps its type.
    pub(crate) json: Option<Node>,
    /// The request's body as a form.
    pub(crate) form: Option<PairsSyntax>,
    /// The request's body as multipart/form-data. A file is {filename: …, type: …, content: …}.
    pub(crate) multipart: Option<Or<At<String>, Entries<Many<PartSyntax>>>>,
    /// The request's body as text.
    pub(crate) body: Option<At<String>>,
    /// `false` sends the message with no line end.
    pub(crate) newline: Option<bool>,
    /// Where `open` connects to: a port, or HOST:PORT, with `{{ expression }}` holes.
    pub(crate) address: Option<At<String>>,
    /// End the SUT, and start it again with no reset.
    pub(crate) crash: Option<CrashSyntax>,
    /// A fault of the configuration's nodes: `kill A`, `pause A`, `cut A`, `cut A from B`, `cut A to B` or `heal`.
    pub(crate) fault: Option<At<String>>,
    /// Open the connection anew, before any message.
    #[serde(default)]
    pub(crate) open: bool,
    /// Close the connection, after any message.
    #[serde(default)]
    pub(crate) close: bool,
    /// The connection. Default: the first.
    pub(crate) via: Option<At<String>>,
    /// Parameters of this input alone.
    #[serde(default)]
    pub(crate) params: Entries<DomainSyntax>,
    /// Where a reply of several messages ends: a regular expression for the last of them, or `silence`.
    pub(crate) until: Option<At<String>>,
    /// What may differ between this input's reply and that of a reference.
    pub(crate) compare: Option<At<CompareSyntax>>,
    /// The statuses that it may get, each with the JSON Schema of its body or with nothing.
    pub(crate) responses: Option<Entries<Node>>,
    /// The resource of which it creates an item.
    pub(crate) creates: Option<At<String>>,
    /// The resource of which it reads an item.
    pub(crate) reads: Option<At<String>>,
    /// The resource whose items it lists.
    pub(crate) lists: Option<At<String>>,
    /// The resource of which it changes an item, in the fields that it names.
    pub(crate) updates: Option<At<String>>,
    /// The resource of which it replaces an item.
    pub(crate) replaces: Option<At<String>>,
    /// The resource of which it deletes an item.
    pub(crate) deletes: Option<At<String>>,
    /// The member of its body that holds the item's fields.
    pub(crate) envelope: Option<String>,
    /// The fields of its body that get the key of an item, each with the resource. `team.url` gives that field instead.
    #[serde(default)]
    pub(crate) with: Entries<At<String>>,
    pub(crate) pages: Option<PagesSyntax>,
    /// Whether it has to refuse a request that has no credential.
    pub(crate) credential: Option<CredentialSyntax>,
}

/// One hole for a map, or names with a value or several each.
pub(crate) type PairsSyntax = Or<At<String>, Entries<Many<At<String>>>>;

pub(crate) type PartSyntax = Or<At<String>, FileSyntax>;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FileSyntax {
    pub filename: Option<At<String>>,
    #[serde(rename = "type")]
    pub media: Option<At<String>>,
    pub content: At<String>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CrashSyntax {
    /// With SIGKILL.
    Kill,
    /// With SIGTERM, and time to finish.
    Stop,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputSyntax {
    /// An HTTP response with this status, or one of these. A class is written as 4xx.
    pub(crate) status: Option<Many<At<String>>>,
    /// An HTTP request that the SUT makes, as in `POST /charge/{{id}}`. Without a `?`, any query fits.
    pub(crate) request: Option<At<String>>,
    /// Headers that the message has, with `{{ name }}` captures. A list asks for each of its values.
    #[serde(default)]
    pub(crate) headers: Entries<Many<At<String>>>,
    /// The whole message, with `{{ name }}` captures.
    pub(crate) text: Option<At<String>>,
    /// A regular expression found in the message. Named groups capture.
    #[serde(rename = "match")]
    pub(crate) regex: Option<At<String>>,
    /// The whole message as hex bytes, with `??` and `*` wildcards and `{{ name | u16 }}` captures.
    pub(crate) hex: Option<At<String>>,
    /// A JSON message: `name: $.path` captures, and `$.path: value` requires.
    pub(crate) json: Option<Entries<Node>>,
    /// JSON paths at which the message has nothing.
    #[serde(default)]
    pub(crate) absent: Many<At<String>>,
    /// A JSON Schema that the message or the body fits, or the name of one.
    pub(crate) schema: Option<Node>,
    /// A Server-Sent Event of this type. One that names none is a `message`.
    pub(crate) event: Option<At<String>>,
    /// The SUT exits or hangs up.
    #[serde(default)]
    pub(crate) closed: bool,
    /// With `closed`: the program's exit code.
    pub(crate) code: Option<At<i32>>,
    /// The connection. Default: the first.
    pub(crate) via: Option<At<String>>,
    /// Types or values of this output's captures.
    #[serde(default)]
    pub(crate) params: Entries<DomainSyntax>,
}
