//! The kinds of address.

use std::{fmt, io, net::SocketAddr, path::PathBuf};

use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use crate::port::{Reuse, is_in_use};

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(crate) type Stream = Box<dyn Duplex>;

#[derive(Clone, Debug)]
pub enum Endpoint {
    /// `HOST:PORT`.
    Tcp(String),
    Unix(PathBuf),
    /// The SUT connects to this `HOST:PORT`.
    Listen(String),
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) | Self::Listen(address) => f.write_str(address),
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

impl Endpoint {
    /// One try. For TCP it also gives both ends' addresses.
    pub(crate) async fn connect(&self) -> io::Result<(Stream, Option<[SocketAddr; 2]>)> {
        match self {
            Self::Tcp(address) | Self::Listen(address) => {
                let stream = TcpStream::connect(address).await?;
                let ends = [stream.local_addr()?, stream.peer_addr()?];
                // With nothing listening, a socket that is given the same port meets itself.
                if ends[0] == ends[1] {
                    return Err(io::ErrorKind::ConnectionRefused.into());
                }
                stream.set_nodelay(true)?;
                Ok((Box::new(stream), Some(ends)))
            }
            #[cfg(unix)]
            Self::Unix(path) => Ok((Box::new(tokio::net::UnixStream::connect(path).await?), None)),
            #[cfg(not(unix))]
            Self::Unix(_) => Err(io::Error::new(io::ErrorKind::InvalidInput, "this system has no Unix sockets")),
        }
    }

    /// Whether it is an address of this machine that a socket without `SO_REUSEADDR` holds, though nothing listens.
    pub(crate) fn is_in_time_wait(&self) -> bool {
        let Self::Tcp(address) = self else { return false };
        address.parse().is_ok_and(|address| is_in_use(address, Reuse::Allowed))
    }

    /// The name that a server's certificate has to have, unless another is configured.
    pub(crate) fn host(&self) -> &str {
        match self {
            Self::Tcp(address) | Self::Listen(address) => {
                address.rsplit_once(':').map_or(&**address, |parts| parts.0).trim_matches(['[', ']'])
            }
            Self::Unix(_) => "localhost",
        }
    }
}
