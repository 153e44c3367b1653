//! The connections on which Joust listens, beside those that it opens. The SUT may connect any number of times.

use std::{
    collections::HashMap,
    io,
    task::{Context, Poll},
    time::{Duration, Instant},
};

use joust_executor::{CallerId, CallerNews, ConnectionId, Incoming};
use tokio::net::TcpListener;

use crate::connection::Connection;

/// For how long a socket is read after Joust has hung up on it. Then it is closed, which a SUT that only writes notices too.
const LINGER: Duration = Duration::from_millis(100);

struct Caller {
    via: ConnectionId,
    id: CallerId,
    connection: Connection,
    hung_up_at: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Listeners {
    bound: Vec<(ConnectionId, TcpListener)>,
    /// The oldest first, so that the end of a call is told before the call that follows it.
    callers: Vec<Caller>,
    accepted: u64,
}

pub(crate) async fn bind(address: &str) -> io::Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))
}

impl Listeners {
    /// Begins to listen, unless it does.
    pub(crate) async fn start(&mut self, addresses: &HashMap<ConnectionId, String>) -> io::Result<()> {
        if self.bound.is_empty() {
            for (&via, address) in addresses {
                self.bound.push((via, bind(address).await?));
            }
        }
        Ok(())
    }

    /// Drops all sockets, also those that have yet to be accepted.
    pub(crate) fn stop(&mut self) {
        self.bound.clear();
        self.callers.clear();
    }

    pub(crate) fn poll_receive(&mut self, context: &mut Context<'_>, chunk: &mut [u8]) -> Poll<Incoming> {
        let mut has_news = |caller: &mut Caller| caller.connection.poll_news(context, chunk).is_ready();
        while let Some(index) = self.callers.iter_mut().position(&mut has_news) {
            let Caller { via, id, hung_up_at, .. } = self.callers[index];
            let news = match (self.callers[index].connection.take_bytes(), hung_up_at) {
                (Some(bytes), None) => CallerNews::Bytes(bytes),
                (Some(bytes), Some(at)) if at.elapsed() < LINGER => CallerNews::LastBytes(bytes),
                (None, None) => {
                    self.callers.remove(index);
                    CallerNews::Closed
                }
                (_, Some(_)) => {
                    self.callers.remove(index);
                    continue;
                }
            };
            return Poll::Ready(Incoming::Caller(via, id, news));
        }
        for &(via, ref listener) in &self.bound {
            if let Poll::Ready(Ok((stream, _))) = listener.poll_accept(context) {
                _ = stream.set_nodelay(true);
                self.accepted += 1;
                let id = CallerId(self.accepted);
                self.callers.push(Caller { via, id, connection: Connection::new(Box::new(stream)), hung_up_at: None });
                return Poll::Ready(Incoming::Caller(via, id, CallerNews::Connected));
            }
        }
        Poll::Pending
    }

    pub(crate) async fn answer(&mut self, id: CallerId, bytes: &[u8], chunk: &mut [u8]) -> io::Result<()> {
        let caller = self.callers.iter_mut().find(|caller| caller.id == id).ok_or(io::ErrorKind::NotConnected)?;
        caller.connection.send(bytes, chunk).await
    }

    pub(crate) async fn hang_up_on(&mut self, id: CallerId) {
        self.callers.retain(|caller| caller.hung_up_at.is_none_or(|at| at.elapsed() < LINGER));
        if let Some(caller) = self.callers.iter_mut().find(|caller| caller.id == id) {
            caller.hung_up_at = Some(Instant::now());
            _ = caller.connection.shut().await;
        }
    }
}
