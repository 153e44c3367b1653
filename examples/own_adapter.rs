//! A specification against code in the same process. Run it with `cargo test --example own_adapter`.

use std::io;

use joust::{Adapter, ConnectionId, Incoming, Spec, Tester, async_trait};

const SPEC: &str = "
initial: off
states:
  off: {press?: {reply: lit!, to: on}}
  on: {press?: {reply: dark!, to: off}}
";

/// The system under test.
#[derive(Default)]
struct Lamp {
    is_on: bool,
    said: Vec<u8>,
}

#[async_trait]
impl Adapter for Lamp {
    async fn open(&mut self, _: ConnectionId) -> io::Result<()> {
        *self = Self::default();
        Ok(())
    }

    async fn send(&mut self, _: ConnectionId, _line: &[u8]) -> io::Result<()> {
        self.is_on = !self.is_on;
        self.said.extend(if self.is_on { "lit\n" } else { "dark\n" }.bytes());
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        if self.said.is_empty() {
            std::future::pending::<()>().await;
        }
        Incoming::Bytes(ConnectionId::default(), std::mem::take(&mut self.said))
    }
}

#[tokio::test]
async fn the_lamp_conforms() -> Result<(), joust::Diagnostic> {
    Tester::new(Spec::from_yaml(SPEC)?)?.steps(100).run(&mut Lamp::default()).await.assert_pass();
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), joust::Diagnostic> {
    print!("{}", Tester::new(Spec::from_yaml(SPEC)?)?.run(&mut Lamp::default()).await);
    Ok(())
}
