//! The `sut` section: how to reach the SUT, and how to reset it.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use joust_executor::{Adapter, ConnectionId, Expected, Hook, Protocol, Reset, Settings};
use joust_model::count;
use joust_spec::{
    Diagnostic, Spec, WireSyntax,
    yaml::{At, Node, Or},
};
use joust_stdio::{Launch, Stdio};
use joust_tcp::{Cluster, Endpoint, NodeTarget, Routes, Target, Tcp, Tls, TlsFiles};

use super::{
    Reader, ServiceFlags, service,
    syntax::{MatchSyntax, PlainReset, ResetSyntax, SutSyntax, TlsSyntax, Words},
    web, wire,
};
use crate::output::shell_words;

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "there is one for each job")]
pub(crate) enum Sut {
    Program(Launch),
    Socket(Target),
    /// With the index of each connection's node.
    Nodes(Vec<NodeTarget>, Vec<usize>),
}

impl Sut {
    pub(crate) fn adapter(&self) -> Box<dyn Adapter> {
        match self {
            Self::Program(launch) => Box::new(Stdio::launching(launch.clone())),
            Self::Socket(target) => Box::new(Tcp::to(target.clone())),
            Self::Nodes(nodes, seats) => Box::new(Cluster::new(nodes.clone(), seats.clone())),
        }
    }

    pub(crate) fn describe(&self, secrets: &joust_model::Secrets) -> String {
        match self {
            Self::Program(launch) => shell_words(launch.words.iter().map(|word| secrets.text(&word.to_string_lossy()))),
            Self::Socket(Target { endpoint, start: Some(launch), .. }) => {
                format!("{} on {endpoint}", program_and_script(launch))
            }
            Self::Socket(target) => target.endpoint.to_string(),
            Self::Nodes(nodes, _) => {
                let program = nodes.iter().find_map(|node| node.target.start.as_ref()).map(Launch::program);
                format!("{} of {}", count(nodes.len(), "node"), program.unwrap_or_default())
            }
        }
    }

    /// The addresses that it has, or its nodes have.
    pub(crate) fn targets(&self) -> Vec<&Target> {
        match self {
            Self::Program(_) => Vec::new(),
            Self::Socket(target) => vec![target],
            Self::Nodes(nodes, _) => nodes.iter().map(|node| &node.target).collect(),
        }
    }

    /// A program has no connection apart from its life, and a client that Joust starts makes one.
    fn lives_with_connection(&self) -> bool {
        matches!(self, Self::Program(_) | Self::Socket(Target { endpoint: Endpoint::Listen(_), start: Some(_), .. }))
    }

    /// Whether it was there before the run, and stays after it.
    pub(crate) fn is_foreign(&self) -> bool {
        matches!(self, Self::Socket(Target { start: None, .. }))
    }
}

/// An interpreter alone does not tell two servers apart.
fn program_and_script(launch: &Launch) -> String {
    let is_script = |path: &&Path| {
        let ending = path.extension().unwrap_or_default().as_encoded_bytes();
        !ending.is_empty() && ending.iter().all(u8::is_ascii_alphabetic) && !path.to_string_lossy().starts_with('-')
    };
    match launch.words.get(1).map(Path::new).filter(is_script).and_then(Path::file_name) {
        Some(script) => format!("{} {}", launch.program(), script.to_string_lossy()),
        None => launch.program(),
    }
}

impl Reader<'_> {
    /// Also puts what concerns the SUT into `settings`.
    pub(super) fn sut(
        &mut self,
        syntax: &At<SutSyntax>,
        spec: &Spec,
        settings: &mut Settings,
    ) -> Result<Sut, Diagnostic> {
        if let Some(At { value: Or::Short(text), node }) = &syntax.ready {
            if text.is_empty() || text.contains('\n') {
                return Err(self.source.error(node, "`ready` is text within one line"));
            }
            settings.ready = Some(text.clone());
        }
        let url = service::apply(syntax, &mut settings.wire, self.source)?;
        settings.web = web::settings(syntax, settings, self.source)?;
        self.apply_service_flags(settings)?;
        let url_address = url.as_ref().map(|url| Endpoint::Tcp(url.address.clone()));
        let endpoint = match (&syntax.command, &syntax.tcp, &syntax.unix, &syntax.listen) {
            (None, None, None, None) if url.is_some() => url_address.clone(),
            (_, _, None, _) if url.is_some() => {
                return Err(self.source.error(&syntax.node, "`url` stands in place of `command`, `tcp` and `listen`"));
            }
            (Some(_), None, None, None) => None,
            (None, Some(address), None, None) => Some(Endpoint::Tcp(self.address(address)?)),
            (None, None, Some(path), None) => Some(Endpoint::Unix(self.path(path))),
            (None, None, None, Some(address)) => Some(Endpoint::Listen(self.address(address)?)),
            _ => {
                let error = self
                    .source
                    .error(&syntax.node, "`sut` needs exactly one of `command`, `tcp`, `url`, `unix` and `listen`");
                return Err(error.help("`command` talks over stdio; to start a server, give `tcp` and `start`"));
            }
        };
        let words = syntax.command.as_ref().or(syntax.start.as_ref());
        let launch = words.map(|words| self.launch(words)).transpose()?;
        let env = self.env(syntax)?;
        let launch = launch.map(|launch| Launch { ready: settings.ready.clone(), env, ..launch });
        if spec.outline().has_crashes && launch.is_none() {
            let error =
                self.source.error(&syntax.node, "the specification ends the SUT, and Joust ends only what it starts");
            return Err(error.help("add `start`"));
        }
        let routes = self.routes(syntax, spec, endpoint.as_ref())?;
        let connections = &spec.outline().connections;
        settings.wire.listening =
            routes.listening.keys().map(|via| connections[via.index()].name.to_string()).collect();
        if let Some(name) = settings.wire.called.iter().find(|name| !settings.wire.listening.contains(name)) {
            let error = self
                .source
                .error(&syntax.node, format!("the SUT calls `{name}`, and Joust has nowhere to listen for that"));
            return Err(error.help(format!("add `connections: {{{name}: {{listen: \"127.0.0.1:{{{{port2}}}}\"}}}}`")));
        }
        let sut = match (endpoint, launch) {
            (Some(endpoint), start) => {
                if let Some(pty) = syntax.pty.as_ref().filter(|pty| pty.value) {
                    return Err(self.source.error(&pty.node, "`pty` goes with `command`"));
                }
                let is_secure = url.map(|url| url.is_secure);
                let implied = At { value: Or::Short(is_secure == Some(true)), node: syntax.node.clone() };
                let written = syntax.tls.as_ref().unwrap_or(&implied);
                let tls = self.tls(written, url_address.as_ref().unwrap_or(&endpoint))?;
                if is_secure.is_some_and(|is_secure| is_secure != tls.is_some()) {
                    let error = self.source.error(&written.node, "`tls` and the URL disagree");
                    return Err(error.help("https:// and wss:// have TLS, and http:// and ws:// do not"));
                }
                Sut::Socket(Target { endpoint, routes, tls, start, startup: settings.timeouts.startup })
            }
            (None, launch) => {
                if let Some(node) = syntax.start.as_ref().map(|at| &at.node).or(syntax.tls.as_ref().map(|at| &at.node))
                {
                    return Err(self
                        .source
                        .error(node, "this goes with `tcp`, `unix` or `listen`, not with `command`"));
                }
                let stderr = if connections.len() == 2 {
                    connections.iter().position(|connection| &*connection.name == "stderr")
                } else {
                    None
                };
                if connections.len() > 1 && stderr.is_none() {
                    let message = "the specification has several connections, and a program on stdio has one";
                    return Err(self
                        .source
                        .error(&syntax.node, message)
                        .help("use `tcp` or `unix`; a program's second connection can only be `stderr`"));
                }
                let on_terminal = syntax.pty.as_ref().is_some_and(|pty| pty.value);
                Sut::Program(Launch {
                    on_terminal,
                    stderr: stderr.map(ConnectionId::new),
                    ..launch.unwrap_or_default()
                })
            }
        };
        let SutSyntax { newline, framing, ignore, prompt, .. } = &syntax.value;
        let own = WireSyntax {
            newline: *newline,
            framing: framing.clone(),
            ignore: ignore.clone(),
            prompt: prompt.clone(),
            ..WireSyntax::default()
        };
        settings.wire = wire::apply(std::mem::take(&mut settings.wire), &own, self.source)?;
        settings.wire.strips_colours = syntax.strip_colours;
        settings.lives_with_connection = sut.lives_with_connection();
        settings.reset = self.resets(syntax, &sut)?;
        service::check_resets(syntax, settings.wire.protocol, self.source)?;
        settings.reset_cost = syntax.reset_cost;
        settings.reset_first = sut.is_foreign();
        let is_server = sut.targets().iter().all(|target| !matches!(target.endpoint, Endpoint::Listen(_)));
        // The rules of resources work beside the data that is there.
        let needs_fresh_state = spec.outline().api.is_none();
        let reconnects = syntax.reset.is_none() && matches!(settings.reset[..], [Reset::Reconnect]);
        settings.is_reset_assumed = reconnects && is_server && needs_fresh_state;
        Ok(sut)
    }

    fn apply_service_flags(&self, settings: &mut Settings) -> Result<(), Diagnostic> {
        let ServiceFlags { headers, interval } = &self.service;
        let is_wrong = match settings.wire.protocol {
            Protocol::Http => false,
            Protocol::WebSocket => interval.is_some(),
            Protocol::Plain | Protocol::Resp => interval.is_some() || !headers.is_empty(),
        };
        if is_wrong {
            return Err(Diagnostic::in_file("the command line", "--header and --rate need a service that speaks HTTP"));
        }
        headers.iter().for_each(|(name, value)| service::set_header(&mut settings.wire, name, value));
        settings.web.interval = interval.or(settings.web.interval);
        Ok(())
    }

    fn routes(&self, syntax: &SutSyntax, spec: &Spec, endpoint: Option<&Endpoint>) -> Result<Routes, Diagnostic> {
        let first = syntax.connections.0.first().map(|(name, _)| name).or(syntax.hosts.0.first());
        if let (Some(first), None | Some(Endpoint::Listen(_))) = (first, endpoint) {
            return Err(self.source.error(&first.node, "this goes with `tcp` or `unix`"));
        }
        let mut routes = Routes::default();
        let known = &spec.outline().connections;
        for (name, address) in &syntax.connections.0 {
            let Some(index) = known.iter().position(|connection| *connection.name == name.value) else {
                let error =
                    self.source.error(&name.node, format!("the specification has no connection `{}`", name.value));
                return Err(error.nearest(name, known.iter().map(|connection| &*connection.name)));
            };
            match address {
                Or::Short(address) => routes.fixed.insert(ConnectionId::new(index), self.address(address)?),
                Or::Long(own) => routes.listening.insert(ConnectionId::new(index), self.address(&own.listen)?),
            };
        }
        for host in &syntax.hosts.0 {
            if host.parse::<std::net::IpAddr>().is_err() && crate::args::address(&format!("{}:1", host.value)).is_err()
            {
                let error = self.source.error(&host.node, format!("`{}` is not a host", host.value));
                return Err(error.help("write a name or an IP address, with no port"));
            }
            routes.hosts.push(host.value.clone());
        }
        Ok(routes)
    }

    fn env(&self, syntax: &SutSyntax) -> Result<Vec<(String, String)>, Diagnostic> {
        let mut env = Vec::new();
        for (name, value) in &syntax.env.0 {
            if syntax.command.is_none() && syntax.start.is_none() {
                return Err(self.source.error(&name.node, "`env` goes with `command` or `start`"));
            }
            if name.is_empty() || name.contains(['=', '\0']) || value.contains('\0') {
                return Err(self.source.error(&name.node, "this cannot be an environment variable"));
            }
            env.push((name.value.clone(), value.clone()));
        }
        Ok(env)
    }

    pub(super) fn address(&self, text: &At<String>) -> Result<String, Diagnostic> {
        crate::args::address(text)
            .map_err(|help| self.source.error(&text.node, format!("`{}` is not an address", **text)).help(help))
    }

    fn launch(&mut self, words: &Words) -> Result<Launch, Diagnostic> {
        let list = &words.value.0;
        if list.first().is_none_or(String::is_empty) {
            return Err(self.source.error(&words.node, "the command is empty"));
        }
        if words.node.text().is_some_and(|text| text.contains(' ') && !self.path(text).is_file()) {
            let help = format!("no shell is involved, so list the words: [{}]", list[0].replace(' ', ", "));
            return Err(self.source.error(&words.node, "a command is a list of words").help(help));
        }
        let files: Vec<_> = list.iter().map(|word| self.path(word)).filter(|path| path.is_file()).collect();
        self.inputs.extend(files);
        let directory = Some(self.directory.to_owned()).filter(|directory| !directory.as_os_str().is_empty());
        Ok(Launch { words: list.iter().map(Into::into).collect(), directory, ..Launch::default() })
    }

    fn tls(&mut self, syntax: &At<Or<bool, TlsSyntax>>, endpoint: &Endpoint) -> Result<Option<Tls>, Diagnostic> {
        let details = match &syntax.value {
            Or::Short(false) => return Ok(None),
            Or::Short(true) => TlsSyntax::default(),
            Or::Long(details) => details.clone(),
        };
        let [ca, cert, key]: [Option<PathBuf>; 3] =
            [details.ca, details.cert, details.key].map(|path| path.map(|path| self.input(&path)));
        if cert.is_some() != key.is_some() {
            return Err(self.source.error(&syntax.node, "`cert` and `key` go together"));
        }
        let is_unverified = details.verify == Some(false);
        let files = TlsFiles { ca, identity: cert.zip(key), server_name: details.server_name, is_unverified };
        Tls::load(&files, endpoint).map(Some).map_err(|message| self.source.error(&syntax.node, message))
    }

    fn resets(&mut self, syntax: &SutSyntax, sut: &Sut) -> Result<Vec<Reset>, Diagnostic> {
        let lives_with_connection = sut.lives_with_connection();
        let Some(written) = &syntax.reset else {
            // A server would not notice that its files are gone.
            let keeps_files = (self.has_scratch || syntax.nodes.is_some()) && !sut.is_foreign();
            return Ok(vec![if lives_with_connection || keeps_files { Reset::Restart } else { Reset::Reconnect }]);
        };
        let mut steps = Vec::new();
        for step in &written.value.0 {
            steps.push(match &step.value {
                Or::Short(PlainReset::None) if written.value.0.len() == 1 => return Ok(steps),
                Or::Short(PlainReset::None) => return Err(self.source.error(&step.node, "`none` stands alone")),
                Or::Short(PlainReset::Restart) if sut.is_foreign() => {
                    let error = self.source.error(&step.node, "Joust cannot restart a SUT that it does not start");
                    return Err(error.help("add `start`, or reset it with {send: …} or {run: [...]}, or write `none`"));
                }
                Or::Short(PlainReset::Reconnect) if matches!(sut, Sut::Socket(_)) => Reset::Reconnect,
                Or::Short(_) => Reset::Restart,
                Or::Long(long) => self.reset(long, &step.node)?,
            });
        }
        // The command may well have restarted the server.
        if matches!((steps.last(), lives_with_connection), (Some(Reset::Run(_)), false)) {
            steps.push(Reset::Reconnect);
        }
        Ok(steps)
    }

    fn reset(&mut self, syntax: &ResetSyntax, node: &Node) -> Result<Reset, Diagnostic> {
        let source = self.source;
        let wrong = |help| source.error(node, "this is not a reset").help(help);
        let from_hex = |text: &String| {
            hex::decode(text.replace(' ', "")).map_err(|_| wrong("hex is pairs of digits, as in \"0a ff\""))
        };
        let expect = match &syntax.expect {
            None => None,
            Some(Or::Short(text)) if syntax.hex.is_some() => Some(Expected::Exactly(from_hex(text)?)),
            Some(Or::Short(text)) => Some(Expected::Exactly(text.clone().into())),
            Some(Or::Long(MatchSyntax { pattern })) => {
                Some(Expected::Matching(pattern.parse().map_err(|error| source.regex_error(&pattern.node, &error))?))
            }
        };
        if syntax.request.is_none() && (syntax.json.is_some() || syntax.body.is_some() || syntax.status.is_some()) {
            return Err(wrong("`json`, `body` and `status` go with `request`"));
        }
        match syntax {
            ResetSyntax { send: None, hex: None, expect: None, run: None, request: Some(line), .. } => {
                service::reset(line, syntax).map_err(|help| source.error(node, "this is not a reset").help(help))
            }
            ResetSyntax { send: Some(text), hex: None, run: None, request: None, .. } => {
                Ok(Reset::Send { message: text.clone().into(), expect })
            }
            ResetSyntax { send: None, hex: Some(text), run: None, request: None, .. } => {
                Ok(Reset::Send { message: from_hex(text)?, expect })
            }
            ResetSyntax { send: None, hex: None, expect: None, run: Some(words), request: None, .. } => {
                let launch = Arc::new(self.launch(words)?);
                Ok(Reset::Run(Hook(Arc::new(move || {
                    let launch = launch.clone();
                    let failed = |error| std::io::Error::other(format!("the reset failed: {error}"));
                    Box::pin(async move { launch.run().await.map_err(failed) })
                }))))
            }
            _ => Err(wrong("write {send: MESSAGE, expect: REPLY}, {request: POST /PATH} or {run: [PROGRAM, ...]}")),
        }
    }
}
