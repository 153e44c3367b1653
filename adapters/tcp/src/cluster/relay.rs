//! The relay in front of one node's link. A cut holds bytes up and drops none, as TCP does behind a firewall
//! that drops packets: what a caller has long given up on may arrive after the heal.

use std::{
    io,
    sync::{Arc, OnceLock},
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    task::JoinSet,
    time::sleep,
};

use super::network::{Network, Party};

/// Between two tries to accept, or to reach a node that is starting.
const PAUSE: Duration = Duration::from_millis(10);

/// Relays to the `address` of a node until it is dropped, and then ends all its connections.
pub(super) async fn serve(listener: TcpListener, network: Arc<Network>, node: usize, address: String) {
    let mut calls = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((caller, _)) => {
                network.note_call();
                calls.spawn(relay(caller, network.clone(), node, address.clone()));
            }
            Err(_) => sleep(PAUSE).await,
        }
        while calls.try_join_next().is_some() {}
    }
}

async fn relay(mut caller: TcpStream, network: Arc<Network>, node: usize, address: String) -> io::Result<()> {
    let from_port = caller.peer_addr()?.port();
    let to_port = caller.local_addr()?.port();
    let known = OnceLock::new();
    let party = || *known.get_or_init(|| network.caller(from_port, to_port));
    let inward = || [party(), Party::Node(node)];
    let outward = || [Party::Node(node), party()];
    // The caller takes itself to be connected, so a node that is only starting is waited for.
    let mut callee = loop {
        network.passage(inward).await;
        match TcpStream::connect(&address).await {
            Ok(callee) => break callee,
            Err(error) if network.is_down(node) => return Err(error),
            Err(_) => sleep(PAUSE).await,
        }
    };
    caller.set_nodelay(true)?;
    callee.set_nodelay(true)?;
    let (from_caller, to_caller) = caller.split();
    let (from_callee, to_callee) = callee.split();
    tokio::join!(pump(from_caller, to_callee, &network, inward), pump(from_callee, to_caller, &network, outward));
    Ok(())
}

/// The end of a stream is held up as its bytes are.
async fn pump(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, network: &Network, parties: impl Fn() -> [Party; 2]) {
    let mut chunk = vec![0; 16 << 10];
    loop {
        let length = from.read(&mut chunk).await.unwrap_or(0);
        network.passage(&parties).await;
        if length == 0 || to.write_all(&chunk[..length]).await.is_err() {
            _ = to.shutdown().await;
            return;
        }
    }
}
