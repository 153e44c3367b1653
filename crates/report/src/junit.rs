//! JUnit XML: one test case for the run, or one for each distinct failure.

use std::time::Duration;

use joust_executor::{Outcome, Verdict};
use joust_model::printable;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use crate::{steps::Detail, terminal::Printer, wording};

pub fn junit(outcome: &Outcome) -> Result<String, String> {
    let Outcome { header, summary, .. } = outcome;
    let name = printable(&summary.spec);
    let time = Duration::from_micros(summary.elapsed_us);
    let reason = summary.trouble.as_ref().map(|trouble| printable(&trouble.reason)).unwrap_or_default();
    let mut statuses = Vec::new();
    for failure in summary.failures() {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        status.set_message(printable(&wording::headline(failure))).set_type("ioco");
        status.set_description(Printer::PLAIN.failure(header, failure));
        statuses.push(status);
    }
    if statuses.is_empty() {
        let mut status = match summary.verdict {
            Verdict::Pass => TestCaseStatus::success(),
            Verdict::Inconclusive => TestCaseStatus::skipped(),
            _ => TestCaseStatus::non_success(NonSuccessKind::Error),
        };
        status.set_message(format!("{}: {reason}", summary.verdict));
        statuses.push(status);
    }
    let mut suite = TestSuite::new(&name);
    suite.set_time(time).add_property(("seed".to_owned(), summary.seed.to_string()));
    suite.add_property(("policy".to_owned(), printable(&header.policy)));
    for (index, status) in statuses.into_iter().enumerate() {
        // The first name is the same for each verdict, so that a CI system keeps one history.
        let title = if index == 0 { "conforms".to_owned() } else { format!("conforms (failure {})", index + 1) };
        let mut case = TestCase::new(title, status);
        case.set_classname(format!("joust.{name}")).set_time(if index == 0 { time } else { Duration::ZERO });
        case.set_system_out(Printer::PLAIN.summary(outcome, None, Detail::Full));
        suite.add_test_case(case);
    }
    let mut report = Report::new("joust");
    report.set_time(time).add_test_suite(suite);
    let xml = report.to_string().map_err(|error| error.to_string())?;
    // Jenkins's xUnit plugin refuses a root that counts the skipped. The suite in it still does.
    Ok(xml.replacen(&format!(" skipped=\"{}\"", report.skipped), "", 1))
}
