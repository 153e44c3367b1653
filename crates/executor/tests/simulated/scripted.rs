//! A SUT that is a function from the lines that it has received to what it sends, and when.

use std::{collections::VecDeque, io};

use joust_executor::{Adapter, ConnectionId, Incoming, async_trait};
use tokio::time::{Instant, sleep_until};

use crate::ms;

/// Stands for a hang-up.
pub(crate) const CLOSE: &str = "";

type Script = Box<dyn FnMut(&[&str]) -> Vec<(u64, String)> + Send>;

pub(crate) struct Scripted {
    script: Script,
    received: Vec<String>,
    queue: VecDeque<(Instant, String)>,
}

/// The script is called at each start and after each line. Delays are in milliseconds.
pub(crate) fn scripted<S: Into<String>>(mut script: impl FnMut(&[&str]) -> Vec<(u64, S)> + Send + 'static) -> Scripted {
    let script = move |lines: &[&str]| script(lines).into_iter().map(|(delay, text)| (delay, text.into())).collect();
    Scripted { script: Box::new(script), received: Vec::new(), queue: VecDeque::new() }
}

impl Scripted {
    fn react(&mut self) {
        let lines: Vec<_> = self.received.iter().map(String::as_str).collect();
        self.queue.extend((self.script)(&lines).into_iter().map(|(delay, text)| (Instant::now() + ms(delay), text)));
    }
}

#[async_trait]
impl Adapter for Scripted {
    async fn open(&mut self, _: ConnectionId) -> io::Result<()> {
        self.received.clear();
        self.queue.clear();
        self.react();
        Ok(())
    }

    async fn send(&mut self, _: ConnectionId, bytes: &[u8]) -> io::Result<()> {
        self.received.push(String::from_utf8_lossy(bytes).trim_end().to_owned());
        self.react();
        Ok(())
    }

    async fn receive(&mut self) -> Incoming {
        let Some(&(due, _)) = self.queue.front() else { return std::future::pending().await };
        if due > Instant::now() {
            sleep_until(due).await;
        }
        match self.queue.pop_front().unwrap().1 {
            text if text == CLOSE => Incoming::Closed(ConnectionId::default()),
            text => Incoming::Bytes(ConnectionId::default(), text.into()),
        }
    }
}
