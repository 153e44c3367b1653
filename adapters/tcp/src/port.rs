//! Ports for `{{port}}`.

use std::{
    hash::{BuildHasher, RandomState},
    io,
    net::{Ipv4Addr, Ipv6Addr},
};

/// Below the ports that systems hand out by themselves, so that none is lost between the choice
/// and the server's start, or during a restart.
const PORTS: std::ops::Range<u16> = 20_000..32_000;

/// A port that nothing listens on. On Linux, no other Joust picks it while this value lives.
pub struct FreePort {
    pub number: u16,
    #[cfg(target_os = "linux")]
    _claim: std::os::unix::net::UnixDatagram,
}

impl FreePort {
    pub fn pick() -> io::Result<Self> {
        let start = RandomState::new().hash_one(()) as usize % PORTS.len();
        let mut all = PORTS.cycle().skip(start).take(PORTS.len());
        all.find_map(Self::claim).ok_or_else(|| io::Error::other("no free port was found"))
    }

    fn claim(number: u16) -> Option<Self> {
        #[cfg(target_os = "linux")]
        let _claim = {
            use std::os::{linux::net::SocketAddrExt, unix::net};
            let name = net::SocketAddr::from_abstract_name(format!("joust-port-{number}")).ok()?;
            net::UnixDatagram::bind_addr(&name).ok()?
        };
        let addresses = [(Ipv4Addr::LOCALHOST, number).into(), (Ipv6Addr::LOCALHOST, number).into()];
        // A server that does not ask for reuse has to be able to take it too.
        if addresses.into_iter().any(|address| is_in_use(address, Reuse::Forbidden)) {
            return None;
        }
        Some(Self {
            number,
            #[cfg(target_os = "linux")]
            _claim,
        })
    }
}

/// Whether a port may be shared with connections that have ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reuse {
    Allowed,
    Forbidden,
}

pub(crate) fn is_in_use(address: std::net::SocketAddr, reuse: Reuse) -> bool {
    // A trial listener could live on in a child that another thread is just starting, so the port
    // is bound without listening.
    let socket = if address.is_ipv4() { tokio::net::TcpSocket::new_v4() } else { tokio::net::TcpSocket::new_v6() };
    let bound =
        socket.and_then(|socket| socket.set_reuseaddr(reuse == Reuse::Allowed).and_then(|()| socket.bind(address)));
    bound.is_err_and(|error| error.kind() == io::ErrorKind::AddrInUse)
}
