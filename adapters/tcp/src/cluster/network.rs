//! What the relays know: the cuts that are in force, and which node a socket belongs to.
//!
//! All callers have the same address, so one is known by its port. The kernel's table gives the socket for that,
//! and the node is the one whose process group holds it.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use joust_executor::NodeFault;
use tokio::sync::watch;

use crate::sockets::{self, Socket};

/// One end of a relayed connection.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Party {
    Node(usize),
    Joust,
    /// It has closed its socket, or is in no node's process group. It may be any node, so any cut holds it up.
    Unknown,
}

struct State {
    cuts: Vec<NodeFault>,
    /// By node. One that is down has none.
    groups: Vec<Option<u32>>,
}

pub(super) struct Network {
    names: Vec<Arc<str>>,
    state: watch::Sender<State>,
    was_called: AtomicBool,
    was_cut: AtomicBool,
    has_met_stranger: AtomicBool,
}

fn inode_of(own_port: u16, peer_port: u16) -> Option<u64> {
    sockets::all()
        .ok()?
        .find(|socket| socket.joins(own_port, peer_port) && socket.inode != 0)
        .map(|socket| socket.inode)
}

impl Network {
    pub(super) fn new(names: Vec<Arc<str>>) -> Self {
        Self {
            state: watch::Sender::new(State { cuts: Vec::new(), groups: vec![None; names.len()] }),
            names,
            was_called: AtomicBool::new(false),
            was_cut: AtomicBool::new(false),
            has_met_stranger: AtomicBool::new(false),
        }
    }

    pub(super) fn set_group(&self, node: usize, group: Option<u32>) {
        self.state.send_modify(|state| state.groups[node] = group);
    }

    pub(super) fn is_down(&self, node: usize) -> bool {
        self.state.borrow().groups[node].is_none()
    }

    pub(super) fn note_call(&self) {
        self.was_called.store(true, Relaxed);
    }

    pub(super) fn cut(&self, cut: &NodeFault) -> io::Result<()> {
        self.was_cut.store(true, Relaxed);
        self.state.send_modify(|state| state.cuts.push(cut.clone()));
        self.check_cuts()
    }

    pub(super) fn lift_cuts(&self) {
        self.state.send_modify(|state| state.cuts.clear());
    }

    pub(super) fn doubt(&self) -> Option<String> {
        let reason = "no node has called another through Joust's relays, so the cuts held nothing up; \
                      give the nodes each other's addresses as {{NAME.link}}";
        (self.was_cut.load(Relaxed) && !self.was_called.load(Relaxed)).then(|| reason.to_owned())
    }

    /// An error if there is a sign that the cuts in force do not hold as they are told.
    pub(super) fn check_cuts(&self) -> io::Result<()> {
        let state = self.state.borrow();
        if state.cuts.is_empty() {
            return Ok(());
        }
        if self.has_met_stranger.load(Relaxed) {
            return Err(io::Error::other(
                "a cut cannot hold: a relay was called by a process that is in no node's process group, \
                 as one in a container or a daemon is; start each node in the foreground, or leave `cut` out",
            ));
        }
        let unreadable =
            |error| io::Error::other(format!("a cut needs Linux's /proc, to tell which node calls: {error}"));
        let open: Vec<_> = sockets::all().map_err(unreadable)?.filter(Socket::is_open).collect();
        let held: Vec<_> =
            state.groups.iter().map(|group| group.map(sockets::held_by_group).unwrap_or_default()).collect();
        let owner = |socket: &Socket| held.iter().position(|own| own.contains(&socket.inode));
        let owned: Vec<_> = open.iter().filter_map(|socket| Some((socket, owner(socket)?))).collect();
        for &(one_end, one) in &owned {
            let far_end = owned.iter().find(|(socket, _)| socket.joins(one_end.peer_port, one_end.own_port));
            if let Some(&(_, other)) = far_end
                && self.severs(&state, Party::Node(one), Party::Node(other))
            {
                return Err(io::Error::other(format!(
                    "a cut cannot hold: {} (port {}) and {} (port {}) are connected past Joust's relays; \
                     give the nodes each other's addresses only as {{{{NAME.link}}}}",
                    self.names[one], one_end.own_port, self.names[other], one_end.peer_port
                )));
            }
        }
        Ok(())
    }

    /// Whose the socket is that has connected from one port to another.
    pub(super) fn caller(&self, from_port: u16, to_port: u16) -> Party {
        let Some(inode) = inode_of(from_port, to_port) else { return Party::Unknown };
        let groups = self.state.borrow().groups.clone();
        let find = |holds: &dyn Fn(u32) -> bool| groups.iter().position(|group| group.is_some_and(holds));
        let node = find(&|group| sockets::held_by_leader(group).any(|own| own == inode))
            .or_else(|| find(&|group| sockets::held_by_group(group).contains(&inode)));
        if let Some(node) = node {
            return Party::Node(node);
        }
        if sockets::held_by_leader(std::process::id()).any(|own| own == inode) {
            return Party::Joust;
        }
        // A node may have closed it meanwhile.
        if inode_of(from_port, to_port) == Some(inode) {
            self.has_met_stranger.store(true, Relaxed);
        }
        Party::Unknown
    }

    fn severs(&self, state: &State, sender: Party, receiver: Party) -> bool {
        let names = |party: Party| match party {
            Party::Node(node) => &self.names[node..=node],
            Party::Joust => &[],
            Party::Unknown => &self.names[..],
        };
        let severs =
            |cut: &NodeFault| names(sender).iter().any(|from| names(receiver).iter().any(|to| cut.severs(from, to)));
        state.cuts.iter().any(severs)
    }

    /// Waits until bytes may go from the first party to the second. Only a cut makes it ask who they are.
    pub(super) async fn passage(&self, parties: impl Fn() -> [Party; 2]) {
        if self.state.borrow().cuts.is_empty() {
            return;
        }
        let [sender, receiver] = parties();
        _ = self.state.subscribe().wait_for(|state| !self.severs(state, sender, receiver)).await;
    }
}
