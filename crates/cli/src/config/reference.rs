//! The `reference` section: a second system, with the keys of `sut`.

use joust_executor::{Protocol, ReferenceSettings, Reset, Settings};
use joust_spec::{Diagnostic, Spec, yaml::At};
use joust_tcp::{Endpoint, Target};
use tempfile::TempDir;

use super::{Reader, Sut, syntax::SutSyntax};

/// One job's reference.
pub(crate) struct Reference {
    pub system: Sut,
    pub settings: ReferenceSettings,
    /// What `{{dir}}` stands for in its section.
    pub scratch: Option<TempDir>,
}

/// The texts by which a system may name itself, the longest first.
fn own_names(system: &Sut, settings: &Settings) -> Option<[String; 3]> {
    let Sut::Socket(Target { endpoint: Endpoint::Tcp(address), .. }) = system else { return None };
    let service = &settings.wire.service;
    let port = address.rsplit_once(':')?.1.to_owned();
    Some([
        format!("{}://{}{}", service.scheme, service.host, service.base.trim_end_matches('/')),
        address.clone(),
        port,
    ])
}

/// A port as low as 80 is as likely to be any other number.
fn addresses(names: [Option<[String; 3]>; 2]) -> Vec<[String; 2]> {
    const TELLING: usize = 4;
    let [Some(own), Some(other)] = names else { return Vec::new() };
    let pairs = own.into_iter().zip(other).map(<[String; 2]>::from);
    pairs.filter(|[own, other]| own != other && own.len().min(other.len()) >= TELLING).collect()
}

/// Each play has to begin from the start, so a server that Joust starts is restarted unless a reset is written.
fn fresh_start(system: &Sut) -> Reset {
    if system.is_foreign() { Reset::Reconnect } else { Reset::Restart }
}

impl Reader<'_> {
    /// `plain` are the settings before the `sut` section has added to them.
    pub(super) fn reference(
        &mut self,
        syntax: &At<SutSyntax>,
        spec: &Spec,
        plain: Settings,
        (sut_syntax, sut, settings): (&At<SutSyntax>, &Sut, &mut Settings),
    ) -> Result<Reference, Diagnostic> {
        let mut own = plain;
        let as_reference = |error: Diagnostic| error.map_text(|text| text.replace("`sut`", "`reference`"));
        let system = self.sut(syntax, spec, &mut own).map_err(as_reference)?;
        if let (Sut::Socket(one), Sut::Socket(other)) = (sut, &system)
            && one.endpoint.to_string() == other.endpoint.to_string()
            && settings.wire.service.base == own.wire.service.base
            && settings.wire.service.headers == own.wire.service.headers
        {
            let error = self.source.error(&syntax.node, "the reference has the address of the SUT");
            return Err(error.help("it is a second system; `{{port}}` gives each a free port of its own"));
        }
        if (settings.wire.protocol == Protocol::Http) != (own.wire.protocol == Protocol::Http) {
            return Err(self.source.error(&syntax.node, "only one of the reference and the SUT speaks HTTP"));
        }
        let is_message = |step: &Reset| matches!(step, Reset::Send { .. } | Reset::Request { .. } | Reset::Reconnect);
        let has_sockets = [sut, &system].map(|own| matches!(own, Sut::Socket(_)));
        let may_share = |steps: &[Reset]| steps.iter().all(is_message) && has_sockets[0] == has_sockets[1];
        // What is left of earlier episodes shows when the reference is asked again.
        settings.is_reset_assumed = false;
        let mut may_keep_state = false;
        match (&sut_syntax.reset, &syntax.reset) {
            (Some(_), Some(_)) => {}
            (Some(_), None) if may_share(&settings.reset) => own.reset = settings.reset.clone(),
            (None, Some(_)) if may_share(&own.reset) => settings.reset = own.reset.clone(),
            (of_sut, of_reference) => {
                if of_sut.is_none() {
                    settings.reset = vec![fresh_start(sut)];
                }
                if of_reference.is_none() {
                    own.reset = vec![fresh_start(&system)];
                    may_keep_state = system.is_foreign();
                }
            }
        }
        if let Some(none) =
            [(sut_syntax, &settings.reset), (syntax, &own.reset)].into_iter().find(|side| side.1.is_empty())
        {
            let error = self.source.error(&none.0.node, "with a reference, both systems need a reset");
            return Err(error.help("Joust plays a trace again to tell a difference from noise"));
        }
        let addresses = vec![addresses([own_names(sut, settings), own_names(&system, &own)])];
        Ok(Reference { system, settings: ReferenceSettings { own, addresses, may_keep_state }, scratch: None })
    }
}
