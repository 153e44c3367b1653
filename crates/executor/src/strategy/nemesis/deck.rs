//! Which fault comes next. Joust does not know which node leads, so each kind hits each node before any does twice.
//! The nodes take turns, since the one that was hit last is the least likely to lead.

use joust_model::{NodeFault, NodeFaultKind, Nodes, Random, Ways};
use rand::{RngExt, seq::SliceRandom};

use super::tuning;
use crate::settings::Cluster;

#[derive(Default)]
pub(super) struct Deck {
    cards: Vec<(NodeFaultKind, usize)>,
    /// The kinds whose latest fault was short. Their next is long, so that no run has only short ones by chance.
    were_short: Vec<NodeFaultKind>,
}

/// A fault, and the nodes that it is aimed at.
pub(super) struct Blow {
    pub kind: NodeFaultKind,
    pub fault: NodeFault,
    pub targets: Nodes,
}

impl Deck {
    fn refill(&mut self, cluster: &Cluster, random: &mut Random) {
        let mut kinds = vec![cluster.faults.clone(); cluster.nodes.len()];
        kinds.iter_mut().for_each(|own| own.shuffle(random));
        for turn in 0..cluster.faults.len() {
            self.cards.extend(kinds.iter().enumerate().rev().map(|(node, own)| (own[turn], node)));
        }
    }

    /// `None` if no fault is configured.
    pub(super) fn draw(&mut self, cluster: &Cluster, random: &mut Random) -> Option<Blow> {
        if self.cards.is_empty() {
            self.refill(cluster, random);
        }
        let (kind, node) = self.cards.pop()?;
        let mut others = cluster.nodes.clone();
        let mut targets = vec![others.remove(node)];
        if random.random_bool(tuning::SEVERAL_NODES) {
            // A cut leaves a smaller side and a larger one. The end of all nodes shows what was not on disk.
            let most =
                if kind == NodeFaultKind::Cut { (cluster.nodes.len() / 2).saturating_sub(1) } else { others.len() };
            others.shuffle(random);
            targets.extend(others.drain(..random.random_range(most.min(1)..=most)));
            targets.sort();
            others.sort();
        }
        let fault = match kind {
            NodeFaultKind::Pause => NodeFault::Pause(targets.clone()),
            NodeFaultKind::Kill => NodeFault::Kill(targets.clone()),
            NodeFaultKind::Cut if !random.random_bool(tuning::ONE_WAY) => {
                NodeFault::Cut { side: targets.clone(), others, ways: Ways::Both }
            }
            NodeFaultKind::Cut if random.random() => {
                NodeFault::Cut { side: targets.clone(), others, ways: Ways::Outward }
            }
            NodeFaultKind::Cut => NodeFault::Cut { side: others, others: targets.clone(), ways: Ways::Outward },
        };
        Some(Blow { kind, fault, targets })
    }

    /// Whether a fault that could last until the other nodes have taken over does so.
    pub(super) fn draw_is_long(&mut self, kind: NodeFaultKind, random: &mut Random) -> bool {
        let is_long = self.were_short.contains(&kind) || random.random_bool(tuning::LONG);
        self.were_short.retain(|&own| own != kind);
        if !is_long {
            self.were_short.push(kind);
        }
        is_long
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_nodes_take_turns_and_each_gets_every_kind() {
        let faults = vec![NodeFaultKind::Cut, NodeFaultKind::Pause, NodeFaultKind::Kill];
        let cluster = Cluster { nodes: vec!["a".into(), "b".into()], seats: Vec::new(), faults };
        let mut deck = Deck::default();
        deck.refill(&cluster, &mut Random::seed_from_u64(1));
        assert_eq!(Vec::from_iter(deck.cards.iter().rev().map(|&(_, node)| node)), [0, 1, 0, 1, 0, 1]);
        assert!(cluster.faults.iter().all(|&kind| deck.cards.contains(&(kind, 0)) && deck.cards.contains(&(kind, 1))));
    }
}
