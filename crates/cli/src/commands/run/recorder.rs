//! Where the events of a run go.

use std::io;

use joust_executor::{Event, Sink};
use joust_report::{Dialect, LogWriter, step_line};

use crate::output;

/// Writes the log, and the steps of `--trace`.
pub(super) struct Recorder {
    pub log: Result<LogWriter, String>,
    pub is_traced: bool,
    pub has_jobs: bool,
    pub dialect: Dialect,
}

impl Recorder {
    fn log(&mut self) -> io::Result<&mut LogWriter> {
        self.log.as_mut().map_err(|cause| io::Error::other(cause.clone()))
    }
}

impl Sink for Recorder {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let traced = match event {
            _ if !self.is_traced => None,
            Event::Step(step) if step.kind != joust_executor::StepKind::Lapse => {
                Some((step.job, step_line(step, self.dialect)))
            }
            Event::Reference(step) if step.kind != joust_executor::StepKind::Input => {
                Some((step.job, format!("{}  from the reference", step_line(step, self.dialect))))
            }
            Event::Reset { job, .. } => Some((*job, format!("{:>19}", "reset"))),
            _ => None,
        };
        if let Some((job, line)) = traced {
            output::eprint(&if self.has_jobs { format!("job {job:<3} {line}\n") } else { line + "\n" });
        }
        self.log()?.event(event)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.log()?.flush()
    }
}
