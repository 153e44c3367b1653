//! The YAML specification as it is written. Doc comments here become the JSON Schema's help.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;

use crate::{
    Value, WireSyntax,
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
    #[schemars(with = "Value")]
    pub(crate) initial: At<String>,
    /// Each state with its transitions.
    #[schemars(with = "Entries<StateSchema>")]
    pub(crate) states: Node,
    /// Transitions that hold in several states. A key is "*" or names with commas between them.
    #[serde(default)]
    #[schemars(with = "Entries<StateSchema>")]
    pub(crate) shared: Entries<Node>,
    /// Variables with their initial values.
    #[serde(default)]
    pub(crate) vars: Entries<Value>,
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
    /// How messages are cut from the byte stream.
    #[serde(default)]
    pub(crate) wire: WireSyntax,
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
        let name = json_schema!({"type": ["string", "number", "boolean"]});
        let one = json_schema!({"anyOf": [name, generator.subschema_for::<TransitionSyntax>()]});
        json_schema!({
            "type": ["object", "null"],
            "properties": {"quiescence": duration, "response": duration},
            "patternProperties": {r"([?!](\(.*\))?|^tau|^delta)$": {"anyOf": [one, {"type": "array", "items": one}]}},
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
    #[schemars(with = "Option<Value>")]
    pub guard: Option<At<String>>,
    /// The outputs that follow, in order. An inner list is a choice; `label!: guard` adds a guard.
    #[serde(default)]
    pub reply: Many<At<Many<ReplySyntax>>>,
    /// Assignments of CEL expressions, all at once, to `name` or `name[key]`.
    #[serde(default, rename = "do")]
    pub updates: Entries<Node>,
    /// The next state. Default: the same one.
    #[schemars(with = "Option<Value>")]
    pub to: Option<Many<At<String>>>,
}

/// `label!`, or `label!: guard`.
type ReplySyntax = Or<At<String>, Entries<At<String>>>;

/// A list of values, a range such as `0..100`, a type (`int`, `string`), or `{from: EXPRESSION}`.
pub(crate) type DomainSyntax = At<Or<Value, FromSyntax>>;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct FromSyntax {
    /// A CEL expression over the variables that gives a list, or a map for its keys.
    pub from: At<String>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InputSyntax {
    /// The message as text, with `{{ expression }}` holes.
    pub(crate) send: Option<At<String>>,
    /// The message as hex bytes, 'text' and `{{ expression | u16 }}` holes.
    pub(crate) hex: Option<At<String>>,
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
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputSyntax {
    /// The whole message, with `{{ name }}` captures.
    pub(crate) text: Option<At<String>>,
    /// A regular expression found in the message. Named groups capture.
    #[serde(rename = "match")]
    pub(crate) regex: Option<At<String>>,
    /// The whole message as hex bytes, with `??` and `*` wildcards and `{{ name | u16 }}` captures.
    pub(crate) hex: Option<At<String>>,
    /// A JSON message: `name: $.path` captures, and `$.path: value` requires.
    pub(crate) json: Option<Entries<Value>>,
    /// The SUT exits or hangs up.
    #[serde(default)]
    pub(crate) closed: bool,
    /// The connection. Default: the first.
    pub(crate) via: Option<At<String>>,
    /// Types or values of this output's captures.
    #[serde(default)]
    pub(crate) params: Entries<DomainSyntax>,
}
