//! What Joust does to the nodes of a cluster, and how that is written in a specification and in a log.

use std::{fmt, str::FromStr, sync::Arc};

/// The names of some nodes.
pub type Nodes = Vec<Arc<str>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeFaultKind {
    Cut,
    Pause,
    Kill,
}

/// Which of the bytes between the two sides of a cut are held up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Ways {
    Both,
    /// Only those that its first side sends.
    Outward,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum NodeFault {
    /// With no `others`, all the rest are meant.
    Cut {
        side: Nodes,
        others: Nodes,
        ways: Ways,
    },
    Pause(Nodes),
    Kill(Nodes),
    /// Undoes all faults.
    Heal,
}

impl NodeFault {
    /// Cuts one node off from all the others.
    pub fn isolating(node: Arc<str>) -> Self {
        Self::Cut { side: vec![node], others: Vec::new(), ways: Ways::Both }
    }

    pub fn kind(&self) -> Option<NodeFaultKind> {
        match self {
            Self::Cut { .. } => Some(NodeFaultKind::Cut),
            Self::Pause(_) => Some(NodeFaultKind::Pause),
            Self::Kill(_) => Some(NodeFaultKind::Kill),
            Self::Heal => None,
        }
    }

    /// The nodes that it names.
    pub fn nodes(&self) -> Nodes {
        match self {
            Self::Cut { side, others, .. } => [&side[..], others].concat(),
            Self::Pause(nodes) | Self::Kill(nodes) => nodes.clone(),
            Self::Heal => Vec::new(),
        }
    }

    /// Whether it holds up what one node sends to another.
    pub fn severs(&self, sender: &str, receiver: &str) -> bool {
        let Self::Cut { side, others, ways } = self else { return false };
        let is_inside = |node: &str| side.iter().any(|own| **own == *node);
        let is_outside =
            |node: &str| others.iter().any(|own| **own == *node) || (others.is_empty() && !is_inside(node));
        let leaves = is_inside(sender) && is_outside(receiver);
        let enters = is_outside(sender) && is_inside(receiver);
        leaves || (enters && *ways == Ways::Both)
    }

    pub fn touches(&self, node: &str) -> bool {
        let touches_all = matches!(self, Self::Cut { others, .. } if others.is_empty());
        touches_all || self.nodes().iter().any(|own| **own == *node)
    }

    /// Whether a node can have this name, and a fault still be read.
    pub fn is_node_name(name: &str) -> bool {
        let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
        is_plain && !["", "from", "to", "link"].contains(&name)
    }
}

impl fmt::Display for NodeFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cut { side, others, .. } if others.is_empty() => write!(f, "cut {}", side.join(" ")),
            Self::Cut { side, others, ways: Ways::Both } => {
                write!(f, "cut {} from {}", side.join(" "), others.join(" "))
            }
            Self::Cut { side, others, ways: Ways::Outward } => {
                write!(f, "cut {} to {}", side.join(" "), others.join(" "))
            }
            Self::Pause(nodes) => write!(f, "pause {}", nodes.join(" ")),
            Self::Kill(nodes) => write!(f, "kill {}", nodes.join(" ")),
            Self::Heal => f.write_str("heal"),
        }
    }
}

impl FromStr for NodeFault {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORMS: &str = "write `kill A`, `pause A`, `cut A`, `cut A from B`, `cut A to B` (one way only) or `heal`; \
                             A and B are one node or several";
        let nodes = |names: &[&str]| {
            let are_names = !names.is_empty() && names.iter().all(|name| Self::is_node_name(name));
            if are_names { Ok(names.iter().map(|&name| name.into()).collect::<Nodes>()) } else { Err(FORMS) }
        };
        match &text.split_whitespace().collect::<Vec<_>>()[..] {
            ["heal"] => Ok(Self::Heal),
            ["pause", names @ ..] => nodes(names).map(Self::Pause),
            ["kill", names @ ..] => nodes(names).map(Self::Kill),
            ["cut", names @ ..] => {
                let Some(middle) = names.iter().position(|word| ["from", "to"].contains(word)) else {
                    return Ok(Self::Cut { side: nodes(names)?, others: Vec::new(), ways: Ways::Both });
                };
                let side = nodes(&names[..middle])?;
                let others = nodes(&names[middle + 1..])?;
                if side.iter().any(|node| others.contains(node)) {
                    return Err("a node is on one side of a cut");
                }
                Ok(Self::Cut { side, others, ways: if names[middle] == "to" { Ways::Outward } else { Ways::Both } })
            }
            _ => Err(FORMS),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_is_read_as_it_is_written() {
        for text in ["heal", "kill a b", "pause a", "cut a", "cut a from b c", "cut a b to c"] {
            assert_eq!(text.parse::<NodeFault>().unwrap().to_string(), text);
        }
        for text in ["", "heal a", "kill", "cut from a", "cut a to", "cut a from a", "cut a to b to c"] {
            assert!(text.parse::<NodeFault>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_cut_holds_both_ways_unless_it_says_to() {
        let severed = |text: &str| {
            let cut: NodeFault = text.parse().unwrap();
            ["ab", "ba", "ac", "ca", "bc", "aa"].map(|pair| cut.severs(&pair[..1], &pair[1..]))
        };
        assert_eq!(severed("cut a"), [true, true, true, true, false, false]);
        assert_eq!(severed("cut a from b"), [true, true, false, false, false, false]);
        assert_eq!(severed("cut a to b c"), [true, false, true, false, false, false]);
    }
}
