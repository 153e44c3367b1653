//! Following a link that the SUT gave, such as a Location (RFC 3986, section 5.2).
//!
//! The crates for that either refuse the `[` and `|` that real links have bare, or rewrite their escapes.

use joust_model::{Signal, Suspension, Value, cut};

use crate::{
    protocol::{Service, headers},
    record::{
        episode::Episode,
        step::{Lead, Step, StepKind},
        summary::{Cause, Trouble},
    },
    review::labels_of,
};

/// How many of the latest steps are searched for the response that gave a link.
const RECENT_STEPS: usize = 4096;

/// The response that gave a link.
struct Origin {
    /// Of its request, from the root of the host.
    target: String,
    /// It is in a header whose links are relative to the host by definition.
    is_in_header: bool,
}

/// Gives the request the whole URL that its link stands for. A path that no response gave stays as it is.
pub(crate) fn follow(
    signal: &mut Signal,
    model: &mut Suspension,
    service: &Service,
    episode: &Episode,
) -> Result<(), Trouble> {
    let (Some(link), Some(request)) = (&signal.link, &signal.message) else { return Ok(()) };
    let Some((method, written)) = request_line(request) else { return Ok(()) };
    let base = service.base.trim_end_matches('/');
    let target = if let Some(url) = Url::parse(written) {
        url.target_at(service)?
    } else {
        match origin(link, model, service, episode) {
            Some(origin) if !written.starts_with('/') => merged(&origin.target, written),
            Some(origin) if origin.is_in_header || is_under(written, base) => written.to_owned(),
            None if !written.starts_with('/') => merged(&format!("{base}/"), written),
            _ => return Ok(()),
        }
    };
    let line = format!("{method} {}", service.url_of(&without_dots(&target)));
    signal.message = Some([line.as_bytes(), &request[method.len() + 1 + written.len()..]].concat().into());
    Ok(())
}

fn request_line(request: &[u8]) -> Option<(&str, &str)> {
    str::from_utf8(request.split(|&byte| byte == b'\n').next()?).ok()?.split_once(' ')
}

fn is_under(path: &str, base: &str) -> bool {
    path.strip_prefix(base).is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
}

/// A link that names a host.
struct Url<'a> {
    scheme: Option<&'a str>,
    authority: &'a str,
    target: &'a str,
}

impl<'a> Url<'a> {
    fn parse(link: &'a str) -> Option<Self> {
        let (scheme, rest) = match link.split_once(':') {
            Some((scheme, rest)) if !scheme.contains(['/', '?']) && rest.starts_with("//") => (Some(scheme), rest),
            _ => (None, link),
        };
        let rest = rest.strip_prefix("//")?;
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        Some(Self { scheme, authority, target })
    }

    fn target_at(&self, service: &Service) -> Result<String, Trouble> {
        let scheme = self.scheme.unwrap_or(service.scheme).to_ascii_lowercase();
        let mut own = service.header_values("host").chain([service.host.as_str()]);
        let authority = without_default_port(self.authority, &scheme);
        if !own.any(|own| without_default_port(own, service.scheme).eq_ignore_ascii_case(authority)) {
            let reason = format!(
                "the SUT gave a link to {scheme}://{}, and Joust follows links only to {}, which sut.url names",
                cut(self.authority, 80),
                service.host
            );
            return Err(Trouble::new(Cause::Sut, reason));
        }
        Ok(format!("/{}", self.target.strip_prefix('/').unwrap_or(self.target)))
    }
}

fn without_default_port<'a>(authority: &'a str, scheme: &str) -> &'a str {
    authority.strip_suffix(if scheme == "https" { ":443" } else { ":80" }).unwrap_or(authority)
}

/// The latest response that had the link captured from it, or else the latest with a capture that holds it.
fn origin(link: &str, model: &mut Suspension, service: &Service, episode: &Episode) -> Option<Origin> {
    let mut found = None;
    for (index, step) in episode.steps.iter().enumerate().rev().take(RECENT_STEPS) {
        let labels = if step.kind == StepKind::Output { labels_of(model, step).1 } else { continue };
        let has = |test: &dyn Fn(&[u8]) -> bool| {
            let mut values = labels.iter().flat_map(|&label| model.labels().values(label));
            values.any(|value| value.find_scalar(&|scalar: &Value| test(&scalar.to_bytes())).is_some())
        };
        if has(&|text| text == link.as_bytes()) {
            found = Some(index);
            break;
        }
        if found.is_none() && has(&|text| memchr::memmem::find(text, link.as_bytes()).is_some()) {
            found = Some(index);
        }
    }
    let response = &episode.steps[found?];
    let written = request_line(&request_before(episode, found?)?.message.as_ref()?.0)?.1;
    let target = match service.path_of(written.as_bytes()) {
        Some(path) => String::from_utf8_lossy(path).into_owned(),
        None => format!("{}{written}", service.base.trim_end_matches('/')),
    };
    let message = &response.message.as_ref()?.0;
    let mut values =
        ["location", "content-location", "link"].into_iter().flat_map(|name| headers::values(message, name));
    let is_in_header = values.any(|value| String::from_utf8_lossy(value).contains(link));
    Some(Origin { target, is_in_header })
}

/// The request that the response of this index answers. Several may have gone in one write.
fn request_before(episode: &Episode, response: usize) -> Option<&Step> {
    let own = || episode.steps.range(..response).rev().filter(|step| step.via == episode.steps[response].via);
    let earlier_responses =
        own().take_while(|step| step.kind != StepKind::Input).filter(|step| step.kind == StepKind::Output);
    let mut write = Vec::new();
    for request in own().filter(|step| step.kind == StepKind::Input) {
        write.push(request);
        if request.manner.lead != Some(Lead::Pipeline) {
            break;
        }
    }
    write.iter().rev().nth(earlier_responses.count()).or(write.first()).copied()
}

/// A reference that does not begin with `/`, seen from a target.
fn merged(base: &str, reference: &str) -> String {
    let path = base.split('?').next().unwrap_or(base);
    match reference.bytes().next() {
        None => base.to_owned(),
        Some(b'?') => format!("{path}{reference}"),
        Some(_) => format!("{}/{reference}", path.rsplit_once('/').unwrap_or_default().0),
    }
}

fn without_dots(target: &str) -> String {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => _ = kept.pop(),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    format!("/{}{query}", kept.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relative_link_is_resolved_as_in_the_examples_of_rfc_3986() {
        for (reference, target) in [
            ("g", "/b/c/g"),
            ("./g/", "/b/c/g/"),
            ("?y", "/b/c/d;p?y"),
            ("", "/b/c/d;p?q"),
            (".", "/b/c/"),
            ("../..", "/"),
            ("../../../g", "/g"),
            ("g;x=1/../y", "/b/c/y"),
            ("g?y/../x", "/b/c/g?y/../x"),
        ] {
            assert_eq!(without_dots(&merged("/b/c/d;p?q", reference)), target);
        }
    }

    #[test]
    fn only_the_services_own_host_and_port_are_followed() {
        let service = Service { host: "a.test".to_owned(), ..Service::default() };
        let target = |link| Url::parse(link).unwrap().target_at(&service).ok();
        assert_eq!(target("HTTP://A.test:80?x").as_deref(), Some("/?x"));
        assert_eq!(target("//a.test/x").as_deref(), Some("/x"));
        for other in ["http://b.test/x", "//a.test:81/x", "http://a.test@b.test/", "http://a.test.b.test"] {
            assert_eq!(target(other), None, "{other}");
        }
    }
}
