//! A specification that leaves the replies to a reference: each input gets one, and any will do.

use joust_core::ConnectionId;
use joust_model::PlaceId;

use super::Compiler;
use crate::{
    Diagnostic, SpecSyntax,
    data::{domain::Domain, pattern::Pattern, reading::Param},
    program::{Action, Form},
    yaml::{Kind, Node},
};

/// The one state of a specification that has none of its own.
const STATE: &str = "ready";

impl Compiler<'_> {
    /// Lets each input be sent at any time.
    pub(super) fn stateless(&mut self, syntax: &SpecSyntax) -> Result<(), Diagnostic> {
        let place = self.builder.place(STATE, syntax.inputs.0[0].0.node.line);
        for (index, (name, _)) in syntax.inputs.0.iter().enumerate() {
            let label = self.builder.actions[index].name.clone();
            self.transitions(&[place], &label, &name.node, &Node { kind: Kind::Map([].into()), ..name.node })?;
        }
        self.builder.outline.initial = PlaceId::new(0);
        Ok(())
    }

    /// The name of the output that any message on the connection is.
    pub(super) fn any_reply(&mut self, via: ConnectionId, line: u32) -> String {
        let name = match via.index() {
            0 => "reply!".to_owned(),
            index => format!("{}_reply!", self.builder.outline.connections[index].name),
        };
        let is_declared = |action: &Action| *action.name == name && matches!(action.pattern(), Some(Pattern::Any(_)));
        if !self.builder.actions.iter().any(is_declared) {
            let pattern = Pattern::Any(self.builder.wire.protocol());
            self.builder.declare(Action {
                via,
                params: vec![Param { name: "_reply".to_owned(), domain: Domain::Any }],
                form: Form::Output { pattern, written: "any reply".to_owned() },
                ..Action::plain(&name, line)
            });
        }
        name
    }
}
