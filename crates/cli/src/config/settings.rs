//! The sections that say how to test: policy, timeouts, limits and objective.

use std::time::Duration;

use joust_executor::{Limits, Objective, Required, Settings, Timeouts};
use joust_spec::{
    Diagnostic, ImportSettings, Selection, Spec,
    yaml::{At, Span},
};

use super::{
    Reader,
    syntax::{ConfigSyntax, ImportSyntax, LimitsSyntax, ObjectiveSyntax, RequireSyntax, TimeoutsSyntax},
};
use crate::{args::ImportArgs, goal::Goal};

impl Reader<'_> {
    pub(super) fn settings(&self, syntax: &ConfigSyntax) -> Result<Settings, Diagnostic> {
        let written =
            |text: &At<String>| text.parse().map_err(|message: String| self.source.error(&text.node, message));
        let policy = self.timing.policy.map(Ok).or(syntax.policy.as_ref().map(written));
        let mut settings = Settings {
            policy: policy.transpose()?.unwrap_or_default(),
            timeouts: self.timeouts(&syntax.timeouts)?,
            limits: self.limits(&syntax.limits)?,
            stress: syntax.stress.as_ref().map(|kinds| crate::args::StressKind::together(&kinds.0)),
            seed: syntax.seed.unwrap_or_else(crate::tester::fresh_seed),
            ..Settings::default()
        };
        let longest = self.number(&syntax.limits.message, 1 << 30)?;
        settings.wire.max_message = longest.map_or(settings.wire.max_message, |bytes| bytes as usize);
        Ok(settings)
    }

    fn span(&self, span: &Option<At<Span>>) -> Result<Option<Duration>, Diagnostic> {
        match span {
            Some(span) if span.0.is_zero() => Err(self.source.error(&span.node, "this must be longer than zero")),
            span => Ok(span.as_ref().map(|span| span.0)),
        }
    }

    fn number(&self, number: &Option<At<u64>>, most: u64) -> Result<Option<u64>, Diagnostic> {
        match number {
            Some(number) if **number == 0 => Err(self.source.error(&number.node, "this must be at least 1")),
            Some(number) if **number > most => {
                Err(self.source.error(&number.node, format!("this can be at most {most}")))
            }
            number => Ok(number.as_deref().copied()),
        }
    }

    fn timeouts(&self, syntax: &TimeoutsSyntax) -> Result<Timeouts, Diagnostic> {
        let usual = Timeouts::default();
        let quiescence = self.timing.quiescence.or(self.span(&syntax.quiescence)?).unwrap_or(usual.quiescence);
        let response = self.timing.response.or(self.span(&syntax.response)?);
        if let Some((quiescence, response)) = syntax.quiescence.as_ref().zip(syntax.response.as_ref())
            && response.0 < quiescence.0
        {
            let error = self.source.error(&response.node, "`response` is shorter than `quiescence`");
            return Err(error.help("an output that is owed must be waited for at least as long as one that is not"));
        }
        Ok(Timeouts {
            quiescence,
            response: response.unwrap_or(usual.response.max(2 * quiescence)).max(quiescence),
            race: syntax.race.map_or(quiescence, |span| span.0),
            tolerance: syntax.tolerance.map_or(quiescence, |span| span.0),
            silences: usual.silences,
            recovery: self.span(&syntax.recovery)?.unwrap_or(usual.recovery),
            startup: self.span(&syntax.startup)?.unwrap_or(usual.startup),
        })
    }

    fn limits(&self, syntax: &LimitsSyntax) -> Result<Limits, Diagnostic> {
        let mut limits = Limits::default();
        let ends =
            (self.number(&syntax.steps, u64::MAX)?, self.number(&syntax.inputs, u64::MAX)?, self.span(&syntax.time)?);
        if ends != (None, None, None) {
            (limits.steps, limits.inputs, limits.time) = ends;
        }
        limits.tries = self.number(&syntax.tries, 1_000_000)?.map_or(limits.tries, |tries| tries as u32);
        let explore = self.number(&syntax.explore, joust_core::MAX_NODES as u64)?;
        limits.explore = explore.map_or(limits.explore, |states| states as usize);
        limits.shrink = syntax.shrink.map_or(limits.shrink, |span| span.0);
        Ok(limits)
    }

    pub(super) fn objective(
        &mut self,
        syntax: Option<&At<ObjectiveSyntax>>,
        spec: &Spec,
    ) -> Result<(Objective, Option<Goal>), Diagnostic> {
        let Some(syntax) = syntax else { return Ok((Objective::Faults, None)) };
        let goal = match &syntax.value {
            ObjectiveSyntax::Faults => return Ok((Objective::Faults, None)),
            ObjectiveSyntax::Transitions => return Ok((Objective::Transitions, None)),
            ObjectiveSyntax::States => return Ok((Objective::States, None)),
            ObjectiveSyntax::Random => return Ok((Objective::Random, None)),
            ObjectiveSyntax::Reach(names) if names.0.is_empty() => {
                return Err(self.source.error(&syntax.node, "`reach` names no state"));
            }
            ObjectiveSyntax::Reach(names) => {
                let written: Vec<_> = names.0.iter().map(|name| name.value.clone()).collect();
                Goal::reach(spec, &written, |index, message| self.source.error(&names.0[index].node, message))?
            }
            ObjectiveSyntax::Purpose(path) => Goal::purpose(spec, &self.input(path))?,
        };
        Ok((Objective::Goal, Some(goal)))
    }

    pub(super) fn required(&self, syntax: &RequireSyntax) -> Result<Required, Diagnostic> {
        let percent = |text: &Option<At<String>>| {
            let Some(text) = text else { return Ok(0.0) };
            let number = text.strip_suffix('%').and_then(|number| number.trim().parse().ok());
            number.filter(|number| (0.0..=100.0).contains(number)).ok_or_else(|| {
                self.source
                    .error(&text.node, format!("`{}` is not a percentage", **text))
                    .help("write it as 90% or 100%")
            })
        };
        Ok(Required { states: percent(&syntax.states)?, transitions: percent(&syntax.transitions)? })
    }

    /// Flags come before the file.
    pub(super) fn import(&self, syntax: &ImportSyntax, flags: &ImportArgs) -> Result<ImportSettings, Diagnostic> {
        let pattern = |flag: &Option<regex::Regex>, text: &Option<At<String>>| match (flag, text) {
            (None, Some(text)) => text.parse().map(Some).map_err(|error| self.source.regex_error(&text.node, &error)),
            _ => Ok(flag.clone()),
        };
        Ok(ImportSettings {
            input_pattern: pattern(&flags.input_pattern, &syntax.input_pattern)?,
            output_pattern: pattern(&flags.output_pattern, &syntax.output_pattern)?,
            hidden_pattern: pattern(&flags.hidden_pattern, &syntax.hidden_pattern)?,
            silent: [&flags.silent[..], &syntax.silent.0].concat(),
            initial: flags.initial.clone().or(syntax.initial.clone()),
            selection: Selection {
                only: if flags.selection.only.is_empty() { &syntax.only.0 } else { &flags.selection.only }.clone(),
                skip: [&flags.selection.skip[..], &syntax.skip.0].concat(),
                allow: [&flags.selection.allow[..], &syntax.allow.0].concat(),
            },
            neighbours: None,
        })
    }
}
