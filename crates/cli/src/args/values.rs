//! Reads and checks the values of flags.

use std::time::Duration;

use joust_executor::Shard;
use joust_spec::yaml::Span;

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    text.parse().map(|Span(duration)| duration).map_err(|message: String| message.replace('\n', ": "))
}

pub(super) fn positive(text: &str) -> Result<Duration, String> {
    let duration = duration(text)?;
    if duration.is_zero() { Err("it must be longer than zero".to_owned()) } else { Ok(duration) }
}

pub(crate) fn address(text: &str) -> Result<String, String> {
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(inside) => inside.contains(':'),
        None => !host.is_empty() && !host.contains([':', '/', ' ']),
    };
    match text.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok() => Ok(text.to_owned()),
        _ => Err("an address is HOST:PORT, as in 127.0.0.1:6379 or [::1]:6379".to_owned()),
    }
}

pub(super) fn header(text: &str) -> Result<String, String> {
    crate::config::web::header(text).map(|_| text.to_owned())
}

pub(super) fn rate(text: &str) -> Result<String, String> {
    crate::config::web::interval(text).map(|_| text.to_owned())
}

pub(super) fn url(text: &str) -> Result<String, String> {
    text.parse::<crate::url::Url>().map(|_| text.to_owned())
}

/// The section that `--reference` stands for: a URL, an address, or a command line.
pub(crate) fn reference_section(flag: &str) -> Result<serde_json::Value, String> {
    let words = joust_model::words::split(flag.as_bytes())?;
    match &words[..] {
        [] => Err("give a URL, HOST:PORT, or a command in quotes".to_owned()),
        [_] if flag.contains("://") => url(flag).map(|_| serde_json::json!({"url": flag})),
        [_] if address(flag).is_ok() => Ok(serde_json::json!({"tcp": flag})),
        _ => Ok(serde_json::json!({"command": Vec::from_iter(words.iter().map(|word| String::from_utf8_lossy(word)))})),
    }
}

pub(super) fn reference(text: &str) -> Result<String, String> {
    reference_section(text).map(|_| text.to_owned())
}

pub(super) fn named_address(text: &str) -> Result<(String, String), String> {
    let (name, address) =
        text.split_once('=').ok_or("write the name of a connection and its address, as in pay=9000")?;
    Ok((name.to_owned(), local_address(address)?))
}

pub(super) fn local_address(text: &str) -> Result<String, String> {
    text.parse::<u16>().map_or_else(|_| address(text), |port| Ok(format!("127.0.0.1:{port}")))
}

/// CI matrices count from 1 and Kubernetes from 0, so 0 stands for the last shard.
pub(super) fn shard(text: &str) -> Result<Shard, String> {
    let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    match numbers {
        Some((index, count @ 1..=1_000_000)) if index <= count => {
            Ok(Shard { index: if index == 0 { count } else { index }, count })
        }
        _ => Err("a shard is I/N with I at most N, as in 2/4".to_owned()),
    }
}
