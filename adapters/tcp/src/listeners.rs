//! The connections on which Joust listens, beside those that it opens. The SUT may connect any number of times.

use std::{
    collections::HashMap,
    io,
    task::{Context, Poll},
};

use joust_executor::{CallerId, CallerNews, ConnectionId, Incoming};
use tokio::net::TcpListener;

use crate::connection::Connection;

struct Caller {
    via: ConnectionId,
    id: CallerId,
    connection: Connection,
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
        let has_news = |caller: &mut Caller| caller.connection.poll_news(context, chunk).is_ready();
        if let Some(index) = self.callers.iter_mut().position(has_news) {
            let Caller { via, id, .. } = self.callers[index];
            let Some(bytes) = self.callers[index].connection.take_bytes() else {
                self.callers.remove(index);
                return Poll::Ready(Incoming::Caller(via, id, CallerNews::Closed));
            };
            return Poll::Ready(Incoming::Caller(via, id, CallerNews::Bytes(bytes)));
        }
        for &(via, ref listener) in &self.bound {
            if let Poll::Ready(Ok((stream, _))) = listener.poll_accept(context) {
                _ = stream.set_nodelay(true);
                self.accepted += 1;
                let id = CallerId(self.accepted);
                self.callers.push(Caller { via, id, connection: Connection::new(Box::new(stream)) });
                return Poll::Ready(Incoming::Caller(via, id, CallerNews::Connected));
            }
        }
        Poll::Pending
    }

    pub(crate) async fn answer(&mut self, id: CallerId, bytes: &[u8], chunk: &mut [u8]) -> io::Result<()> {
        let caller = self.callers.iter_mut().find(|caller| caller.id == id).ok_or(io::ErrorKind::NotConnected)?;
        caller.connection.send(bytes, chunk).await
    }

    pub(crate) fn hang_up_on(&mut self, id: CallerId) {
        self.callers.retain(|caller| caller.id != id);
    }
}
