//! One process of a cluster, with the sockets of its clients.

use std::{io, path::PathBuf, sync::Arc, time::Duration};

use joust_executor::{Adapter, ConnectionId, Crash, Diagnostics, Incoming};
use joust_stdio::Process;
use tokio::time::timeout;

use crate::{Target, Tcp};

/// Where a node listens for the others.
#[derive(Clone)]
pub struct Link {
    /// The `HOST:PORT` that they are given.
    pub relay: String,
    pub address: String,
}

/// An HTTP request that succeeds once a node is ready.
#[derive(Clone)]
pub struct Probe {
    pub request: Vec<u8>,
    /// Those that will do, each as `204` or `2xx`.
    pub statuses: Vec<String>,
}

/// All that is needed to start and to reach a node.
#[derive(Clone)]
pub struct NodeTarget {
    pub name: Arc<str>,
    pub target: Target,
    pub link: Option<Link>,
    pub probe: Option<Probe>,
    /// Its own directory, which a restart of the cluster removes.
    pub directory: Option<PathBuf>,
}

pub(super) struct Node {
    pub own: NodeTarget,
    pub tcp: Tcp,
    is_ready: bool,
    /// What it wrote before it was last killed.
    earlier_log: String,
}

impl Probe {
    async fn succeeds(&self, target: &Target) -> bool {
        const STATUS_AT: usize = "HTTP/1.1 ".len();
        let via = ConnectionId::default();
        let mut tcp = Tcp::to(Target { start: None, routes: Default::default(), ..target.clone() });
        if tcp.try_open(via).await.is_err() || tcp.send(via, &self.request).await.is_err() {
            return false;
        }
        let mut response = Vec::new();
        while response.len() < STATUS_AT + "200".len() {
            let Incoming::Bytes(_, bytes) = tcp.receive().await else { return false };
            response.extend(bytes);
        }
        self.statuses.iter().any(|status| response[STATUS_AT..].starts_with(status.trim_end_matches('x').as_bytes()))
    }
}

impl Node {
    pub(super) fn new(own: NodeTarget) -> Self {
        Self { tcp: Tcp::to(own.target.clone()), own, is_ready: false, earlier_log: String::new() }
    }

    pub(super) fn group(&self) -> Option<u32> {
        self.tcp.process.as_ref()?.group()
    }

    /// Starts its process, unless that runs.
    pub(super) async fn start(&mut self) -> io::Result<()> {
        self.own.directory.iter().try_for_each(std::fs::create_dir_all)?;
        self.tcp.start().await.map_err(|error| io::Error::other(format!("{}: {error}", self.own.name)))
    }

    /// What it has yet to do to be ready, if anything. One look takes at most `patience`.
    pub(super) async fn lack(&mut self, patience: Duration) -> Option<String> {
        let Some(process) = &self.tcp.process else { return Some("it is not running".to_owned()) };
        if self.is_ready {
            return None;
        }
        let target = &self.own.target;
        if let Some(text) = target.start.as_ref().and_then(|launch| launch.ready.as_ref())
            && !process.is_ready()
        {
            return Some(format!("it has written no line with `{text}` (sut.ready)"));
        }
        let lack = match &self.own.probe {
            Some(probe) if timeout(patience, probe.succeeds(target)).await != Ok(true) => {
                "the request of sut.ready has not succeeded".to_owned()
            }
            None if !matches!(timeout(patience, target.endpoint.connect()).await, Ok(Ok(_))) => {
                format!("nothing listens on {}", target.endpoint)
            }
            _ => {
                self.is_ready = true;
                return None;
            }
        };
        Some(lack)
    }

    /// Whether it has ended unasked, or is just doing so.
    pub(super) async fn has_died(&mut self) -> bool {
        let Some(process) = &mut self.tcp.process else { return false };
        process.fails_within(Duration::ZERO).await || process.has_ended()
    }

    pub(super) fn pause(&mut self) -> io::Result<()> {
        self.tcp.process.as_mut().map_or(Ok(()), Process::pause)
    }

    pub(super) fn resume(&mut self) {
        self.tcp.process.iter_mut().for_each(Process::resume);
    }

    /// Its files stay, and so do its clients' sockets, on which its last words and its end can be read.
    pub(super) async fn kill(&mut self) {
        let Some(process) = &mut self.tcp.process else { return };
        process.crash(Crash::Kill, Duration::ZERO).await;
        self.earlier_log = self.diagnostics().await.log + "\n(killed)\n";
        self.is_ready = false;
        if let Some(process) = self.tcp.process.take() {
            process.stop().await;
        }
    }

    pub(super) async fn stop(&mut self) {
        self.resume();
        self.is_ready = false;
        self.earlier_log.clear();
        self.tcp.stop().await;
    }

    pub(super) async fn diagnostics(&mut self) -> Diagnostics {
        let mut diagnostics = match &mut self.tcp.process {
            Some(process) => process.diagnostics(false).await,
            None => Diagnostics::default(),
        };
        diagnostics.log.insert_str(0, &self.earlier_log);
        diagnostics
    }
}
