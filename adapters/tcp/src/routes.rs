//! Where each connection goes. A SUT may choose a port, but never a machine.

use std::{collections::HashMap, io, net::IpAddr};

use joust_executor::{Address, ConnectionId};

use crate::endpoint::Endpoint;

#[derive(Clone, Debug, Default)]
pub struct Routes {
    /// `HOST:PORT` of the connections that have an address of their own.
    pub fixed: HashMap<ConnectionId, String>,
    /// `HOST:PORT` of those on which Joust listens.
    pub listening: HashMap<ConnectionId, String>,
    /// The further hosts that a computed address may name.
    pub hosts: Vec<String>,
    /// What configured names have turned out to stand for, since a SUT tends to give its number.
    reached: HashMap<String, IpAddr>,
}

fn is_same_host(one: &str, other: &str) -> bool {
    match (one.parse::<IpAddr>(), other.parse::<IpAddr>()) {
        (Ok(one), Ok(other)) => one.to_canonical() == other.to_canonical(),
        _ => one.eq_ignore_ascii_case(other),
    }
}

impl Routes {
    pub(crate) fn usual(&self, via: ConnectionId, main: &Endpoint) -> Endpoint {
        self.fixed.get(&via).map_or_else(|| main.clone(), |address| Endpoint::Tcp(address.clone()))
    }

    pub(crate) fn note_peer(&mut self, endpoint: &Endpoint, peer: IpAddr) {
        self.reached.insert(endpoint.host().to_owned(), peer);
    }

    /// The host is always spelled as the configuration has it, so no name of the SUT's is looked up.
    pub(crate) fn computed(&self, via: ConnectionId, main: &Endpoint, address: &Address) -> io::Result<Endpoint> {
        let forbidden = |reason: String| io::Error::new(io::ErrorKind::PermissionDenied, reason);
        let usual = self.usual(via, main);
        let own = match usual {
            Endpoint::Tcp(_) => Some(usual.host()),
            Endpoint::Unix(_) => None,
            Endpoint::Listen(_) => return Err(forbidden("an input has an address, but Joust listens".to_owned())),
        };
        let host = match &address.host {
            None => own.ok_or_else(|| {
                forbidden("an input has a port, so its connection needs a host: see sut.connections".to_owned())
            })?,
            Some(wanted) => {
                let bare = wanted.trim_matches(['[', ']']);
                let was_reached =
                    |host: &str| self.reached.get(host).is_some_and(|peer| is_same_host(&peer.to_string(), bare));
                let mut allowed = own.into_iter().chain(self.hosts.iter().map(|host| host.trim_matches(['[', ']'])));
                allowed.find(|host| is_same_host(host, bare) || was_reached(host)).ok_or_else(|| {
                    forbidden(format!(
                        "an input would connect to the host {wanted:.80?}; if that is meant, list it in sut.hosts"
                    ))
                })?
            }
        };
        let port = address.port;
        Ok(Endpoint::Tcp(if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }))
    }
}
