//! An OpenAPI document that is named by a URL. Nothing is fetched from another host than that URL's.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use joust_executor::{Adapter, ConnectionId, Decoded, Incoming, Payload, Protocol, Service, Side, Wire};
use joust_spec::{Neighbours, Source};
use joust_tcp::{Endpoint, Routes, Target, Tcp, Tls, TlsFiles};

use crate::url::Url;

const MAX_BYTES: usize = 256 << 20;
const MAX_REDIRECTS: usize = 5;
/// A large document can take a service long to write.
const RESPONSE: Duration = Duration::from_secs(60);
const WHILE_WARMING_UP: Duration = Duration::from_millis(100);

pub(crate) fn is_url(text: &str) -> bool {
    text.split_once("://").is_some_and(|(scheme, _)| ["http", "https"].contains(&&*scheme.to_ascii_lowercase()))
}

#[derive(Clone)]
pub(crate) struct Download {
    pub url: Url,
    /// The path and the query.
    location: String,
    target: Target,
    headers: indexmap::IndexMap<String, String>,
}

impl Download {
    pub(crate) fn new(written: &str, startup: Duration) -> Result<Self, String> {
        let (plain, query) = written.split_at(written.find('?').unwrap_or(written.len()));
        let url: Url = plain.parse()?;
        let endpoint = Endpoint::Tcp(url.address.clone());
        let tls = url.is_secure.then(|| Tls::load(&TlsFiles::default(), &endpoint)).transpose()?;
        let target = Target { endpoint, routes: Routes::default(), tls, start: None, startup };
        Ok(Self { location: format!("{}{query}", url.base), url, target, headers: Default::default() })
    }

    /// If the document is the SUT's own, it is reached as the SUT is: started, over its TLS, and with its headers.
    pub(super) fn share(&mut self, sut: Target, service: &Service) {
        if service.host.eq_ignore_ascii_case(&self.url.authority) && service.scheme == self.scheme() {
            self.target = sut;
            self.headers = service.headers.clone();
        }
    }

    /// From flags.
    pub(crate) fn add_headers(&mut self, lines: &[String]) -> Result<(), String> {
        self.headers.extend(super::web::of_flags(lines, &mut Default::default())?);
        Ok(())
    }

    fn scheme(&self) -> &'static str {
        if self.url.is_secure { "https" } else { "http" }
    }

    pub(crate) fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.url.authority)
    }

    /// Where a link leads from a location, unless that is on another host.
    fn follow(&self, from: &str, link: &str) -> Result<String, String> {
        match link.strip_prefix(&self.origin()) {
            Some(path) if path.starts_with('/') => Ok(path.to_owned()),
            _ if link.starts_with("//") || link.split(['/', '?']).next().is_some_and(|start| start.contains(':')) => {
                Err(format!("it is not on {}, and Joust follows no link to another host", self.url.authority))
            }
            _ if link.starts_with('/') => Ok(link.to_owned()),
            _ => {
                let directory = from.split('?').next().unwrap_or_default().rsplit_once('/').unwrap_or_default().0;
                let mut steps: Vec<_> = directory.split('/').skip(1).collect();
                link.split('/').for_each(|step| if step == ".." { _ = steps.pop() } else { steps.push(step) });
                Ok(format!("/{}", steps.join("/")))
            }
        }
    }

    pub(crate) fn document(&self, name: &str) -> Result<Source, String> {
        // The caller may be on a runtime of its own.
        let fetch = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.map_err(|error| error.to_string())?.block_on(async {
                let mut adapter = Tcp::to(self.target.clone());
                let outcome = self.fetch(&mut adapter).await;
                adapter.stop().await;
                outcome
            })
        };
        let body = std::thread::scope(|scope| scope.spawn(fetch).join()).map_err(|_| "the download panicked")??;
        Source::decode(name.to_owned(), body).map_err(|error| error.message().to_owned())
    }

    pub(crate) fn neighbours(self) -> Neighbours {
        Neighbours(Arc::new(move |path| {
            Self { location: self.follow(&self.location, path)?, ..self.clone() }.document(path)
        }))
    }

    async fn fetch(&self, adapter: &mut Tcp) -> Result<Vec<u8>, String> {
        adapter.start().await.map_err(|error| error.to_string())?;
        let started = Instant::now();
        let mut location = self.location.clone();
        let mut redirects = 0;
        loop {
            let response = tokio::time::timeout(self.target.startup + RESPONSE, self.get(adapter, &location)).await;
            let response = response.map_err(|_| "no response came")??;
            let end = response.windows(2).position(|pair| pair == b"\n\n").unwrap_or(response.len());
            let head = String::from_utf8_lossy(&response[..end]);
            match (head.get(..3), head.lines().find_map(|line| line.strip_prefix("location: "))) {
                (Some("200"), _) => return Ok(response.get(end + 2..).unwrap_or_default().to_vec()),
                (Some("301" | "302" | "303" | "307" | "308"), Some(link)) if redirects < MAX_REDIRECTS => {
                    location =
                        self.follow(&location, link).map_err(|cause| format!("it has moved to {link}: {cause}"))?;
                    redirects += 1;
                }
                (Some("502" | "503"), _) if started.elapsed() < self.target.startup => {
                    tokio::time::sleep(WHILE_WARMING_UP).await
                }
                _ => return Err(format!("the response was {}", head.lines().next().unwrap_or_default())),
            }
        }
    }

    /// Gives the response in canonical form.
    async fn get(&self, adapter: &mut Tcp, location: &str) -> Result<Vec<u8>, String> {
        let service = Service {
            scheme: self.scheme(),
            host: self.url.authority.clone(),
            base: String::new(),
            headers: self.headers.clone(),
        };
        let wire = Arc::new(Wire { protocol: Protocol::Http, service, max_message: MAX_BYTES, ..Wire::default() });
        let mut machine = wire.machine(Side::Client);
        let mut request = Vec::new();
        let message = format!("GET {}\nAccept: application/json, */*;q=0.5", location.replace(['\r', '\n'], ""));
        machine.encode(message.as_bytes(), Payload::Text, &mut request)?;
        let via = ConnectionId::default();
        adapter.open(via).await.map_err(|error| error.to_string())?;
        adapter.send(via, &request).await.map_err(|error| error.to_string())?;
        let decoded = loop {
            let Incoming::Bytes(_, bytes) = adapter.receive().await else { break machine.finish() };
            machine.push(&bytes);
            if let Some(decoded) = machine.next() {
                break Some(decoded);
            }
        };
        match decoded {
            Some(Decoded::Message(response)) => Ok(response.to_vec()),
            _ => Err("what came is no whole HTTP response".to_owned()),
        }
    }
}
