//! A SUT of several processes, with a relay in front of each one's link.

mod network;
mod node;
mod relay;

use std::{future::poll_fn, io, sync::Arc, task::Poll, time::Duration};

use futures_util::future::join_all;
use joust_executor::{
    Adapter, Address, CallerId, ConnectionId, Custody, Diagnostics, Incoming, NodeFault, async_trait, human, within,
};
use tokio::{task::JoinSet, time::sleep};

pub use self::node::{Link, NodeTarget, Probe};
use self::{network::Network, node::Node};
use crate::{Tcp, listeners};

/// Between two looks at a node that is starting.
const POLL: Duration = Duration::from_millis(10);
/// The longest that one look takes, at a start and while other clients wait.
const LOOK: Duration = Duration::from_secs(2);
const GLANCE: Duration = Duration::from_millis(100);
/// The last lines that are shown of each node's log, and of that of a node that has died.
const LINES: usize = 4;
const LAST_WORDS: usize = 20;

pub struct Cluster {
    nodes: Vec<Node>,
    /// By connection, the index of its node.
    seats: Vec<usize>,
    network: Arc<Network>,
    relays: JoinSet<()>,
    /// The node that was last heard from. The next is looked at first, so that a busy one does not starve the others.
    heard: usize,
}

impl Cluster {
    pub fn new(nodes: Vec<NodeTarget>, seats: Vec<usize>) -> Self {
        let network = Arc::new(Network::new(nodes.iter().map(|node| node.name.clone()).collect()));
        Self { nodes: nodes.into_iter().map(Node::new).collect(), seats, network, relays: JoinSet::new(), heard: 0 }
    }

    fn node_of(&mut self, via: ConnectionId) -> &mut Node {
        &mut self.nodes[self.seats.get(via.index()).copied().unwrap_or(0)]
    }

    /// The first node has the connections on which Joust listens.
    fn listener(&mut self) -> &mut Tcp {
        &mut self.nodes[0].tcp
    }

    async fn start_nodes(&mut self) -> io::Result<()> {
        for (index, node) in self.nodes.iter_mut().enumerate() {
            node.start().await?;
            self.network.set_group(index, node.group());
        }
        Ok(())
    }

    /// Ends early if a node has died. `lack` says what is waited for.
    async fn wait_until_ready(&mut self, lack: &mut String) {
        for index in 0..self.nodes.len() {
            while let Some(own) = self.nodes[index].lack(LOOK).await {
                *lack = format!("{} is not ready: {own}", self.nodes[index].own.name);
                if self.has_dead_node().await {
                    return;
                }
                sleep(POLL).await;
            }
        }
    }

    async fn has_dead_node(&mut self) -> bool {
        join_all(self.nodes.iter_mut().map(Node::has_died)).await.contains(&true)
    }
}

#[async_trait]
impl Adapter for Cluster {
    async fn start(&mut self) -> io::Result<()> {
        if self.relays.is_empty() {
            for (index, node) in self.nodes.iter_mut().enumerate() {
                let Some(link) = &node.own.link else { continue };
                let listener = listeners::bind(&link.relay).await?;
                self.relays.spawn(relay::serve(listener, self.network.clone(), index, link.address.clone()));
            }
        }
        self.start_nodes().await?;
        let limit = self.nodes[0].own.target.startup;
        let mut lack = String::new();
        if within(limit, self.wait_until_ready(&mut lack)).await.is_none() {
            return Err(io::Error::other(format!("after {} (timeouts.startup), {lack}", human(limit))));
        }
        if self.has_dead_node().await {
            return Err(io::Error::other("a node ended as it started"));
        }
        Ok(())
    }

    async fn open(&mut self, via: ConnectionId) -> io::Result<()> {
        let node = self.node_of(via);
        if node.group().is_none() {
            return Err(io::Error::other(format!("{} has been killed", node.own.name)));
        }
        node.tcp.open(via).await
    }

    async fn try_open(&mut self, via: ConnectionId) -> io::Result<()> {
        let node = self.node_of(via);
        match node.lack(GLANCE).await {
            Some(lack) => Err(io::Error::other(lack)),
            None => node.tcp.try_open(via).await,
        }
    }

    async fn open_at(&mut self, via: ConnectionId, address: &Address) -> io::Result<()> {
        self.node_of(via).tcp.open_at(via, address).await
    }

    async fn open_main(&mut self, via: ConnectionId) -> io::Result<()> {
        self.node_of(via).tcp.open_main(via).await
    }

    async fn send(&mut self, via: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        self.node_of(via).tcp.send(via, bytes).await
    }

    async fn receive(&mut self) -> Incoming {
        poll_fn(|context| {
            let count = self.nodes.len();
            for index in (self.heard + 1..=self.heard + count).map(|turn| turn % count) {
                if let Poll::Ready(incoming) = self.nodes[index].tcp.poll_receive(context) {
                    self.heard = index;
                    return Poll::Ready(incoming);
                }
            }
            Poll::Pending
        })
        .await
    }

    async fn close(&mut self, via: ConnectionId) -> io::Result<()> {
        self.node_of(via).tcp.close(via).await
    }

    async fn disconnect(&mut self, via: ConnectionId) {
        self.node_of(via).tcp.disconnect(via).await;
    }

    async fn answer(&mut self, via: ConnectionId, caller: CallerId, bytes: &[u8]) -> io::Result<()> {
        self.listener().answer(via, caller, bytes).await
    }

    async fn hang_up_on(&mut self, via: ConnectionId, caller: CallerId) {
        self.listener().hang_up_on(via, caller).await;
    }

    async fn inject(&mut self, fault: &NodeFault) -> io::Result<()> {
        let mut named = self.nodes.iter_mut().enumerate().filter(|(_, node)| fault.touches(&node.own.name));
        match fault {
            NodeFault::Cut { .. } => self.network.cut(fault),
            NodeFault::Pause(_) => named.try_for_each(|(_, node)| node.pause()),
            NodeFault::Kill(_) => {
                let killing = named.map(|(index, node)| {
                    self.network.set_group(index, None);
                    node.kill()
                });
                join_all(killing).await;
                Ok(())
            }
            NodeFault::Heal => {
                self.network.check_cuts()?;
                self.network.lift_cuts();
                self.nodes.iter_mut().for_each(Node::resume);
                self.start_nodes().await
            }
        }
    }

    fn doubt_of_faults(&self) -> Option<String> {
        self.network.doubt()
    }

    async fn await_nodes(&mut self) {
        self.wait_until_ready(&mut String::new()).await;
    }

    fn was_reset(&self) -> bool {
        self.nodes[self.heard].tcp.was_reset()
    }

    fn hangs_up_in_turn(&self) -> bool {
        true
    }

    fn custody(&self) -> Custody {
        Custody::Server
    }

    async fn dies_within(&mut self, patience: Duration) -> bool {
        if !patience.is_zero() && !self.has_dead_node().await {
            sleep(patience).await;
        }
        self.has_dead_node().await
    }

    async fn stop(&mut self) {
        self.relays.shutdown().await;
        self.network.lift_cuts();
        join_all(self.nodes.iter_mut().map(Node::stop)).await;
    }

    async fn diagnostics(&mut self) -> Diagnostics {
        let mut all = Diagnostics::default();
        let mut lines = Vec::new();
        for node in &mut self.nodes {
            node.has_died().await;
            let own = node.diagnostics().await;
            let name = &node.own.name;
            let shown = if own.exit.is_some() { LAST_WORDS } else { LINES };
            let log: Vec<_> = own.log.lines().filter(|line| !line.trim().is_empty()).collect();
            lines.extend(log[log.len().saturating_sub(shown)..].iter().map(|line| format!("{name}| {line}")));
            all.exit = all.exit.or(own.exit.map(|exit| format!("lost its node {name}, which {exit}")));
        }
        all.log = lines.join("\n");
        all
    }
}
