//! The `inputs` section.

use joust_model::{Crash, Effect, NodeFault, Payload, ReplyEnd};

use super::{
    context::{Context, located},
    request::{Draft, texts_of},
};
use crate::{
    Diagnostic, InputSyntax,
    data::{
        domain::Domain,
        layout::Layout,
        reading::Param,
        template::{self, Encoding, Part},
    },
    expr::Problem,
    program::{Action, Form, Hole, Input},
    syntax::CrashSyntax,
    yaml::{At, Node},
};

impl Context<'_> {
    pub(super) fn input(&self, name: &At<String>, syntax: &InputSyntax) -> Result<Action, Diagnostic> {
        let mut action = self.start(name, '?', syntax.via.as_ref())?;
        if let Some(fault) = &syntax.fault {
            return Ok(Action { form: Form::Input(Box::new(self.fault(fault, syntax)?)), ..action });
        }
        let is_answer = self.outline.called.contains(&action.via);
        if is_answer && let Some(request) = &syntax.request {
            let error = self.source.error(&request.node, "on this connection it is the SUT that makes the requests");
            return Err(error.help("answer one with `status: 200`"));
        }
        if !is_answer && let Some(status) = &syntax.status {
            let error =
                self.source.error(&status.node, "this answers a request, and the SUT makes none on its connection");
            return Err(error.help("give it the `via` of an output that has a `request`"));
        }
        let own = self.params(&syntax.params)?;
        let mut operation = None;
        if syntax.is_operation() {
            let (begun, params) = self.operation(name, syntax)?;
            operation = Some(begun);
            action.params = params;
        } else if syntax.envelope.is_some()
            || syntax.pages.is_some()
            || syntax.credential.is_some()
            || !syntax.with.0.is_empty()
        {
            return Err(self
                .source
                .error(&name.node, "`envelope`, `with`, `pages` and `credential` go with `responses` or a role"));
        }
        let given = action.params.len();
        let effect = match syntax.crash {
            Some(CrashSyntax::Kill) => Effect::Crash(Crash::Kill),
            Some(CrashSyntax::Stop) => Effect::Crash(Crash::Stop),
            None => Effect::of_keys(syntax.open, syntax.close),
        };
        let payload = match (syntax.newline, &syntax.hex) {
            (Some(false), _) => Payload::Unframed,
            (_, Some(_)) if !self.is_http() => Payload::Binary,
            _ => Payload::Text,
        };
        let until = syntax.until.as_ref().map(|text| self.reply_end(text)).transpose()?;
        let mut input = Input { effect, payload, until, ..Input::default() };
        if let Some(draft) = self.draft(name, syntax)? {
            let mut parts = Vec::new();
            for (part, node) in draft.0 {
                let compile =
                    |source: &str, _| self.hole(&self.expanded(source, syntax), &node, &own, &mut action.params);
                parts.extend(template::map_holes(vec![part], compile).map_err(located(self.source, &node))?);
            }
            let mut parts = template::joined(parts);
            if syntax.request.is_some() && operation.is_none() {
                self.find_link(&mut parts, &action.params);
            }
            let may_have_empty_pairs = parts.iter().any(|part| matches!(part, Part::Hole(_, Encoding::Pairs)));
            input.message = Some(parts);
            input.is_words = self.is_resp();
            input.layout = Layout { may_have_empty_pairs, ..self.layout(syntax)? };
        }
        if let Some(address) = &syntax.address {
            if !syntax.open {
                return Err(self.source.error(&address.node, "`address` goes with `open: true`"));
            }
            let piece = |part: Part<String>| match part {
                Part::Hole(source, _) => format!("string({source})"),
                Part::Bytes(bytes) => format!("{:?}", String::from_utf8_lossy(&bytes)),
                _ => "''".to_owned(),
            };
            let source = self.text(address)?.into_iter().map(piece).collect::<Vec<_>>().join(" + ");
            input.address = Some(
                self.hole(&source, &address.node, &own, &mut action.params)
                    .map_err(located(self.source, &address.node))?,
            );
        }
        if let Some(unused) = own.iter().find(|param| action.params.iter().all(|used| used.name != param.name)) {
            let error = self.source.error(&name.node, format!("the parameter `{}` is not in the message", unused.name));
            return Err(error.help(format!("put `{{{{{}}}}}` in `send`", unused.name)));
        }
        if let Some(param) = action.params[given..]
            .iter()
            .find(|param| !matches!(param.domain, Domain::Fixed(_) | Domain::From(_) | Domain::Bool))
        {
            let error = self.source.error(&name.node, format!("Joust has no values to send for `{}`", param.name));
            return Err(error.help("give it a list, a range such as 0..100, or strings such as {length: 1..8}"));
        }
        if let Some(operation) = operation {
            input.operation = Some(self.finish_operation(operation, syntax, &action.params)?.into());
        }
        let is_given = input.message.is_some() || syntax.open || syntax.close;
        if is_given && syntax.crash.is_some() {
            return Err(self.source.error(&name.node, "a crash has no message, and opens and closes nothing"));
        }
        match &mut action.form {
            Form::Input(plain) if !is_given && syntax.crash.is_none() => {
                plain.payload = input.payload;
                plain.until = input.until;
            }
            form => *form = Form::Input(Box::new(input)),
        }
        Ok(action)
    }

    fn fault(&self, text: &At<String>, syntax: &InputSyntax) -> Result<Input, Diagnostic> {
        let fault: NodeFault =
            text.parse().map_err(|help: &str| self.source.error(&text.node, "this is not a fault").help(help))?;
        let has_message = [&syntax.send, &syntax.hex, &syntax.request, &syntax.status].iter().any(|own| own.is_some());
        if has_message || syntax.json.is_some() || syntax.crash.is_some() || syntax.open || syntax.close {
            return Err(self.source.error(&text.node, "a fault has no message, and opens and closes nothing"));
        }
        let message = Some(vec![Part::Bytes(fault.to_string().into())]);
        Ok(Input { effect: Effect::Fault, message, ..Input::default() })
    }

    fn reply_end(&self, text: &At<String>) -> Result<ReplyEnd, Diagnostic> {
        if self.is_http() || self.is_resp() {
            return Err(self
                .source
                .error(&text.node, "in this protocol a reply is one message")
                .help("remove `until`"));
        }
        if **text == "silence" {
            return Ok(ReplyEnd::Silence);
        }
        text.parse().map(ReplyEnd::Match).map_err(|error| self.source.regex_error(&text.node, &error))
    }

    /// A path that is a request's whole target, and that comes from the state, may be the SUT's own link.
    fn find_link(&self, request: &mut [Part<Hole>], params: &[Param]) {
        let [Part::Bytes(method), Part::Hole(hole, encoding @ Encoding::Path), ..] = request else { return };
        let is_of_state = |slot: usize| match slot.checked_sub(self.variables.len()) {
            Some(param) => matches!(params[param].domain, Domain::From(_)),
            None => true,
        };
        if method.ends_with(b" ") && hole.expr.slots.iter().any(|slot| is_of_state(slot.index)) {
            *encoding = Encoding::Link;
        }
    }

    fn draft(&self, name: &At<String>, syntax: &InputSyntax) -> Result<Option<Draft>, Diagnostic> {
        if let Some(status) = &syntax.status {
            return self.answer(status, syntax).map(Some);
        }
        let mut draft = Draft::default();
        let has_details = syntax.query.as_ref().is_some_and(|query| !texts_of(query).is_empty())
            || syntax.multipart.is_some()
            || !syntax.headers.0.is_empty()
            || syntax.form.is_some()
            || syntax.body.is_some();
        match (&syntax.send, &syntax.hex, &syntax.request, &syntax.json) {
            (None, _, Some(request), _) if self.is_http() => return self.request(request, syntax).map(Some),
            (None, _, Some(request), _) => return Err(self.needs_http(&request.node, "request")),
            (.., Some(request), _) => {
                let error = self.source.error(&request.node, "an input has `request` or `send`, not both");
                return Err(error.help("a request's text goes under `body`"));
            }
            _ if has_details => {
                return Err(self.source.error(&name.node, "`query`, `headers`, `form` and `body` go with `request`"));
            }
            (None, None, None, None) => return Ok(None),
            _ if self.is_http() => {
                return Err(self
                    .source
                    .error(&name.node, "over HTTP an input is a request")
                    .help("write `request: GET /path`, or `status: 200` to answer a call of the SUT"));
            }
            (Some(text), None, None, None) if self.is_resp() && syntax.newline.is_none() => {
                draft.add(self.command(text)?, &text.node);
            }
            _ if self.is_resp() => {
                let error = self.source.error(&name.node, "in RESP an input is words");
                return Err(error.help("write `send: \"GET {{key}}\"`, with no `hex`, `json` or `newline`"));
            }
            (Some(text), None, None, None) => draft.add(self.text(text)?, &text.node),
            (None, Some(text), None, None) => draft.add(self.hex(text)?, &text.node),
            (None, None, None, Some(json)) => self.json_template(json, &mut draft)?,
            (Some(_), Some(_), ..) => {
                return Err(self.source.error(&name.node, "an input has `send` or `hex`, not both"));
            }
            _ => return Err(self.source.error(&name.node, "an input has one of `send`, `hex`, `json` and `request`")),
        }
        match draft.0.iter().find(|part| matches!(part.0, Part::Masked { .. } | Part::Rest)) {
            Some((_, node)) => Err(self.source.error(node, "an input cannot have wildcards")),
            None => Ok(Some(draft)),
        }
    }

    /// Adds the parameters that the hole is the first to use.
    fn hole(&self, source: &str, node: &Node, own: &[Param], used: &mut Vec<Param>) -> Result<Hole, Problem> {
        let hole = self.definitions.parse(source, node.line)?;
        let declared = || own.iter().chain(&self.shared);
        for name in hole.names() {
            if used.iter().all(|param| *param.name != *name) {
                used.extend(declared().find(|param| *param.name == *name).cloned());
            }
        }
        // The unused parameters come last, for the suggestion alone.
        let unused = declared().filter(|param| used.iter().all(|used| used.name != param.name));
        let scope: Vec<_> =
            self.variables.iter().chain(used.iter().chain(unused).map(|param| &param.name)).cloned().collect();
        Ok(Hole { expr: hole.bind(&scope)?, computed: None })
    }
}
