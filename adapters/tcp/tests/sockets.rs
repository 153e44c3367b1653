//! Addresses and crashes, on loopback.
#![cfg(target_os = "linux")]

use std::{io::ErrorKind, time::Duration};

use joust_executor::{Adapter, Address, ConnectionId, Crash, Incoming};
use joust_stdio::Launch;
use joust_tcp::{Endpoint, FreePort, Routes, Target, Tcp};

const PATIENCE: Duration = Duration::from_secs(30);

fn target(address: String) -> Target {
    Target { endpoint: Endpoint::Tcp(address), routes: Routes::default(), tls: None, start: None, startup: PATIENCE }
}

#[tokio::test]
async fn a_computed_address_changes_the_port_and_only_a_listed_host() {
    let [near, far] = ["127.0.0.1:0", "127.0.0.2:0"].map(|address| std::net::TcpListener::bind(address).unwrap());
    far.set_nonblocking(true).unwrap();
    let [near_port, far_port] = [&near, &far].map(|listener| listener.local_addr().unwrap().port());
    let at = |host: Option<&str>, port| Address { host: host.map(str::to_owned), port };
    let via = ConnectionId::default();
    let mut target = target(format!("localhost:{near_port}"));

    let mut tcp = Tcp::to(target.clone());
    for host in [None, Some("LocalHost"), Some("127.0.0.1")] {
        tcp.open_at(via, &at(host, near_port)).await.unwrap();
        near.accept().unwrap();
    }
    let refusal = tcp.open_at(via, &at(Some("127.0.0.2"), far_port)).await.unwrap_err();
    assert!(refusal.kind() == ErrorKind::PermissionDenied && refusal.to_string().contains("sut.hosts"));
    assert_eq!(far.accept().unwrap_err().kind(), ErrorKind::WouldBlock);

    target.routes.hosts.push("127.0.0.2".to_owned());
    Tcp::to(target).open_at(via, &at(Some("127.0.0.2"), far_port)).await.unwrap();
    far.set_nonblocking(false).unwrap();
    far.accept().unwrap();
}

#[tokio::test]
async fn a_gentle_stop_lets_a_wrapped_server_finish_and_a_kill_does_not() {
    const SERVER: &str = "import signal, socket, sys, time
peer = socket.create_server(('127.0.0.1', int(sys.argv[1]))).accept()[0]
signal.signal(signal.SIGTERM, lambda *_: (time.sleep(0.4), peer.send(b'saved'), sys.exit()))
peer.send(b'up')
time.sleep(60)";
    let via = ConnectionId::default();
    let port = FreePort::pick().unwrap();
    let words = ["sh", "-c", "python3 -c \"$0\" $1; true", SERVER, &port.number.to_string()].map(Into::into).into();
    let start = Some(Launch { words, ..Launch::default() });
    let mut tcp = Tcp::to(Target { start, ..target(format!("127.0.0.1:{}", port.number)) });
    for (how, last) in [(Crash::Stop, Incoming::Bytes(via, b"saved".into())), (Crash::Kill, Incoming::Closed(via))] {
        tcp.start().await.unwrap();
        tcp.open(via).await.unwrap();
        assert_eq!(tcp.receive().await, Incoming::Bytes(via, b"up".into()));
        tcp.crash(how, PATIENCE).await.unwrap();
        assert_eq!(tcp.receive().await, last);
        tcp.stop().await;
    }
    assert!(Tcp::new("127.0.0.1:0").crash(Crash::Kill, PATIENCE).await.is_err());
}
