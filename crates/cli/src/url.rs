//! The URL of a service.

use std::str::FromStr;

use joust_executor::Protocol;

#[derive(Clone)]
pub(crate) struct Url {
    pub protocol: Protocol,
    pub is_secure: bool,
    /// As it is written, for the Host header.
    pub authority: String,
    /// HOST:PORT.
    pub address: String,
    /// The path, and for a WebSocket the query.
    pub base: String,
}

impl FromStr for Url {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "a URL begins with http://, https://, ws:// or wss://, as in http://127.0.0.1:8080/api";
        let uri: http::Uri = text.parse().map_err(|_| FORM)?;
        let (protocol, is_secure) = match uri.scheme_str().map(str::to_ascii_lowercase).as_deref() {
            Some("http") => (Protocol::Http, false),
            Some("https") => (Protocol::Http, true),
            Some("ws") => (Protocol::WebSocket, false),
            Some("wss") => (Protocol::WebSocket, true),
            _ => return Err(FORM.to_owned()),
        };
        let authority = uri.authority().filter(|authority| !authority.host().is_empty()).ok_or(FORM)?;
        if authority.as_str().contains('@') {
            return Err("a user and a password go in an Authorization header, under `sut.headers`".to_owned());
        }
        if text.contains('#') || protocol == Protocol::Http && uri.query().is_some() {
            return Err("the URL ends with the base path; each request has its own query".to_owned());
        }
        let port = match authority.port_u16() {
            Some(port) => port,
            None if authority.as_str() != authority.host() => return Err("a port is a number up to 65535".to_owned()),
            None if is_secure => 443,
            None => 80,
        };
        let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        let address = format!("{}:{port}", authority.host());
        let base = format!("{}{query}", uri.path());
        Ok(Self { protocol, is_secure, authority: authority.to_string(), address, base })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_an_address_and_a_base() {
        for (text, address, base) in [
            ("https://a.test", "a.test:443", "/"),
            ("http://[::1]:81/v1", "[::1]:81", "/v1"),
            ("ws://h?x=1", "h:80", "/?x=1"),
        ] {
            let url: Url = text.parse().unwrap();
            assert_eq!((&*url.address, &*url.base), (address, base));
        }
        for wrong in ["h:80", "ftp://h", "http://u:p@h", "http://h:99999", "http://h/?x", "http://h/a b", "http://:80"]
        {
            assert!(wrong.parse::<Url>().is_err(), "{wrong}");
        }
    }
}
