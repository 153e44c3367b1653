//! `sut.nodes` and `faults`: a `sut` section for each of several processes.

use std::{path::PathBuf, time::Duration};

use joust_executor::{Cluster, NodeFault, NodeFaultKind, Payload, Settings, Side};
use joust_spec::{
    Diagnostic, Source, Spec,
    yaml::{At, Kind, Node},
};
use joust_tcp::{Endpoint, Link, NodeTarget, Probe, Target};

use super::{
    Reader, Sut,
    placeholders::Placeholders,
    syntax::{ConfigSyntax, FaultSyntax, SutSyntax},
};

const MAX_NODES: usize = 16;
/// Each trial starts all nodes anew.
const SHRINK: Duration = Duration::from_secs(60);

/// One node's keys of `sut`, with its placeholders filled in.
pub(super) struct Section {
    name: String,
    pub keys: Node,
    relay: Option<String>,
    directory: Option<PathBuf>,
}

fn value_of<'n>(map: &'n Node, key: &str) -> Option<&'n Node> {
    map.entries()?.find(|entry| entry.0 == key).map(|entry| entry.2)
}

/// Keys of `sut`, with their values.
type Keys = Vec<(Node, Node)>;

/// Each name, with the keys in which that node differs.
fn names(nodes: &Node, source: &Source) -> Result<Vec<(String, Keys)>, Diagnostic> {
    let mut all = Vec::new();
    match &nodes.kind {
        Kind::List(names) => {
            for name in names.iter() {
                all.push((name.read(source)?, Vec::new()));
            }
        }
        Kind::Map(entries) => {
            for (name, own) in entries.iter() {
                let not_a_map = || source.error(own, "expected the keys in which this node differs, or {}");
                let keys = own.entries().ok_or_else(not_a_map)?.map(|(_, key, value)| (key.clone(), value.clone()));
                all.push((name.read(source)?, keys.collect()));
            }
        }
        _ => {
            let count = nodes.read::<u64>(source)?.min(MAX_NODES as u64 + 1);
            all.extend((0..count).map(|index| (format!("n{index}"), Vec::new())));
        }
    }
    let is_repeated = |index: usize| all[..index].iter().any(|earlier| earlier.0 == all[index].0);
    if !(1..=MAX_NODES).contains(&all.len()) || (0..all.len()).any(is_repeated) {
        return Err(source.error(nodes, format!("name 1 to {MAX_NODES} nodes, each once")));
    }
    match all.iter().find(|node| !NodeFault::is_node_name(&node.0)) {
        Some((name, _)) => Err(source
            .error(nodes, format!("`{name}` cannot name a node"))
            .help("use ASCII letters, digits, `_` and `-`, and not `from`, `to` or `link`")),
        None => Ok(all),
    }
}

/// None unless the configuration has `sut.nodes`, or `faults`, under which a lone process is one node.
pub(super) fn sections(
    root: &Node,
    placeholders: &mut Placeholders,
    source: &Source,
) -> Result<Vec<Section>, Diagnostic> {
    let Some(sut @ Node { kind: Kind::Map(shared), .. }) = value_of(root, "sut") else { return Ok(Vec::new()) };
    let has_faults = value_of(root, "faults").is_some_and(|faults| !faults.is_null() && !faults.items().is_empty());
    let written = match value_of(sut, "nodes") {
        Some(nodes) if nodes.text().is_some() => placeholders.fill(nodes, source)?,
        Some(nodes) => nodes.clone(),
        None if has_faults => Node { kind: Kind::Plain("1".into()), ..*sut },
        None => return Ok(Vec::new()),
    };
    let nodes = names(&written, source)?;
    placeholders.nodes = nodes.iter().map(|node| node.0.clone()).collect();
    let mut sections = Vec::new();
    for (name, mut keys) in nodes {
        // The key stays, to tell that the section is a node's.
        keys.push((
            Node { kind: Kind::Plain("nodes".into()), ..written },
            Node { kind: Kind::Plain(name.as_str().into()), ..written },
        ));
        let rest =
            shared.iter().filter(|(key, _)| keys.iter().all(|own| own.0.text() != key.text())).cloned().collect();
        let keys = Node { kind: Kind::Map([rest, keys].concat().into()), ..*sut };
        placeholders.node = Some(name.clone());
        sections.push(Section { name, keys: placeholders.fill(&keys, source)?, relay: None, directory: None });
    }
    placeholders.node = None;
    for section in &mut sections {
        section.relay = placeholders.relay(&section.name);
        section.directory = placeholders.scratch.as_ref().map(|scratch| scratch.path().join(&section.name));
    }
    Ok(sections)
}

/// The request of `sut.ready` as it goes on the wire.
fn probe(settings: &Settings) -> Option<Probe> {
    let errand = settings.web.ready.as_ref()?;
    let mut request = Vec::new();
    std::sync::Arc::new(settings.wire.clone())
        .machine(Side::Client)
        .encode(&errand.message, Payload::Text, &mut request)
        .ok()?;
    Some(Probe { request, statuses: errand.statuses.clone() })
}

impl Reader<'_> {
    /// The first node's section also speaks for the whole in `settings`.
    pub(super) fn nodes(
        &mut self,
        sections: &[Section],
        syntax: &ConfigSyntax,
        spec: &Spec,
        settings: &mut Settings,
    ) -> Result<Sut, Diagnostic> {
        let plain = settings.clone();
        let mut nodes = Vec::<NodeTarget>::new();
        for section in sections {
            let mut own = plain.clone();
            let mut node = self.node(section, spec, &mut own)?;
            if let Some(twin) =
                nodes.iter().find(|twin| twin.target.endpoint.to_string() == node.target.endpoint.to_string())
            {
                let error =
                    self.source.error(&section.keys, format!("{} and {} have the same address", twin.name, node.name));
                return Err(error.help("{{port}} is a free port of each node's own"));
            }
            if nodes.is_empty() {
                *settings = own;
            } else {
                node.target.routes.listening.clear();
            }
            nodes.push(node);
        }
        // Each node is waited for by itself.
        settings.ready = None;
        settings.web.ready = None;
        let names = nodes.iter().map(|node| node.name.clone()).collect();
        settings.cluster = Cluster::new(names, self.faults(syntax, &nodes)?, spec.outline());
        if syntax.limits.shrink.is_none() {
            settings.limits.shrink = SHRINK;
        }
        if !settings.cluster.faults.is_empty() && !syntax.limits.ends_run() {
            settings.limits.steps = None;
        }
        Ok(Sut::Nodes(nodes, settings.cluster.seats.clone()))
    }

    fn node(&mut self, section: &Section, spec: &Spec, settings: &mut Settings) -> Result<NodeTarget, Diagnostic> {
        let syntax: At<SutSyntax> = section.keys.read(self.source)?;
        let target = match self.sut(&syntax, spec, settings)? {
            Sut::Socket(target @ Target { endpoint: Endpoint::Tcp(_) | Endpoint::Unix(_), start: Some(_), .. }) => {
                target
            }
            _ => {
                let error = self.source.error(&syntax.node, "nodes and faults are for servers that Joust starts");
                return Err(error.help("give `start`, and `tcp`, `url` or `unix`"));
            }
        };
        if spec.outline().has_crashes {
            let error =
                self.source.error(&syntax.node, "the specification has a `crash`, which does not say of which node");
            return Err(
                error.help(format!("write it as {{fault: kill {}}}, and add an input {{fault: heal}}", section.name))
            );
        }
        let link = match (section.relay.clone(), &syntax.link) {
            (Some(relay), Some(address)) => Some(Link { relay, address: self.address(address)? }),
            (Some(_), None) => {
                let error =
                    self.source.error(&syntax.node, format!("{} has a relay, and no `link` behind it", section.name));
                return Err(error.help("add `link: HOST:PORT`, where the node listens for the others"));
            }
            (None, _) => None,
        };
        let directory = section.directory.clone();
        Ok(NodeTarget { name: section.name.as_str().into(), target, link, probe: probe(settings), directory })
    }

    fn faults(&self, syntax: &ConfigSyntax, nodes: &[NodeTarget]) -> Result<Vec<NodeFaultKind>, Diagnostic> {
        let Some(written) = &syntax.faults else { return Ok(Vec::new()) };
        if written.0.contains(&FaultSyntax::Cut) && !can_be_cut(nodes) {
            return Err(self.source.error(&written.node, NO_RELAYS).help(RELAYS));
        }
        let all = [
            (FaultSyntax::Cut, NodeFaultKind::Cut),
            (FaultSyntax::Pause, NodeFaultKind::Pause),
            (FaultSyntax::Kill, NodeFaultKind::Kill),
        ];
        Ok(all.into_iter().filter(|kind| written.0.contains(&kind.0)).map(|kind| kind.1).collect())
    }

    /// Refuses what does not go together with nodes, faults or unknown outcomes, or needs them.
    pub(super) fn check_nodes(
        &self,
        syntax: &ConfigSyntax,
        spec: &Spec,
        sut: &Sut,
        settings: &Settings,
    ) -> Result<(), Diagnostic> {
        let nodes = if let Sut::Nodes(nodes, _) = sut { &nodes[..] } else { &[] };
        for (fault, line) in &spec.outline().faults {
            let error = |message: &str| spec.source().error_on_line(*line, message);
            if nodes.is_empty() {
                return Err(error("a fault needs nodes").help("add `nodes` under `sut` in the configuration"));
            }
            if !settings.cluster.faults.is_empty() {
                let help =
                    "leave out one or the other: a heal of Joust's own would undo this behind the specification's back";
                return Err(error("this fault is an input, and the configuration has `faults` too").help(help));
            }
            if let Some(name) = fault.nodes().iter().find(|name| !settings.cluster.nodes.contains(name)) {
                let help = format!("its nodes are {}", settings.cluster.nodes.join(", "));
                return Err(error(&format!("the configuration has no node `{name}`")).help(help));
            }
            if fault.kind() == Some(NodeFaultKind::Cut) && !can_be_cut(nodes) {
                return Err(error(NO_RELAYS).help(RELAYS));
            }
        }
        let Some(section) = &syntax.sut else { return Ok(()) };
        if let Some(link) = &section.link
            && nodes.is_empty()
        {
            return Err(self.source.error(&link.node, "`link` goes with `nodes`"));
        }
        if let Some(nodes) = syntax.reference.as_ref().and_then(|reference| reference.nodes.as_ref()) {
            return Err(self.source.error(nodes, "a reference is one process"));
        }
        let has_faults = !settings.cluster.faults.is_empty() || !spec.outline().faults.is_empty();
        let conflict = if has_faults && syntax.reference.is_some() {
            "a reference"
        } else if has_faults && spec.outline().api.is_some() {
            "operations or an OpenAPI document"
        } else if settings.gives_up_after(spec.outline()).is_some() && !settings.wire.listening.is_empty() {
            "a connection on which Joust listens"
        } else {
            return Ok(());
        };
        let at = syntax.faults.as_ref().map_or(&section.node, |faults| &faults.node);
        Err(self.source.error(at, format!("faults and unknown outcomes do not go with {conflict}")))
    }
}

const NO_RELAYS: &str = "a cut needs several nodes that call each other through Joust's relays";
const RELAYS: &str = "under `sut`, give `nodes` and `link`, and pass the others' addresses to `start` as {{NAME.link}}";

fn can_be_cut(nodes: &[NodeTarget]) -> bool {
    nodes.len() > 1 && nodes.iter().any(|node| node.link.is_some())
}
