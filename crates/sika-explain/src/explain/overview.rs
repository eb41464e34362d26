//! The plain form of `explain`: all about one target that fits a screen.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::Matcher;
use sika_core::{Configuration, Place, plural};

use super::compatibility::{self, Chain};
use super::errors::Failure;
use super::values::Origin;
use super::{History, Subject, Trial};
use crate::page::{Answer, Mark, Page};
use crate::selects::{Decision, all_decisions};

const MOST_FAILURES: usize = 2;
const MOST_SELECTS: usize = 8;

pub struct Overview<'a, 'e> {
    subject: &'a Subject<'e>,
    history: History,
    origins: Vec<Origin>,
    /// Those that the project wrote, and then those that come with the prelude's rules.
    decisions: [Vec<Decision<'e>>; 2],
    incompatibility: Option<Chain<'e>>,
    trials: Vec<Trial<'e>>,
    failures: Vec<Failure<'e>>,
}

impl<'a, 'e> Overview<'a, 'e> {
    pub fn new(subject: &'a Subject<'e>) -> Self {
        let node = subject.node.as_ref().ok().copied();
        let prelude = subject.project.prelude().map(|file| file.cell());
        let in_prelude = |place: Place| {
            Some(place.file.cell()) == prelude && subject.target.label.cell() != place.file.cell()
        };
        let decisions = node.map(|node| all_decisions(&mut Matcher::new(subject.semantics), node));
        let (stock, own): (Vec<_>, Vec<_>) =
            decisions.into_iter().flatten().partition(|decision| in_prelude(decision.place()));

        let (history, failures) = (subject.history(), Failure::all(subject));
        let incompatibility = node.and_then(Chain::of);
        let tested = (own.iter().flat_map(Decision::settings))
            .chain(node.into_iter().flat_map(compatibility::tested))
            .chain(incompatibility.iter().flat_map(Chain::settings))
            .chain(failures.iter().take(MOST_FAILURES).flat_map(Failure::settings));
        let origins = history.origins(subject.semantics, history.touched().chain(tested));
        let trials = node.map(Trial::all).unwrap_or_default();
        Overview {
            subject,
            history,
            origins,
            decisions: [own, stock],
            incompatibility,
            trials,
            failures,
        }
    }

    fn write_configuration(&self, page: &mut Page) {
        let configuration = self.subject.node.as_ref().ok().map(|node| node.label().configuration);
        let remark = match configuration {
            None if self.origins.is_empty() => return,
            Some(found) if found.is_unbound() => {
                Some("none: this target is part of what makes configurations")
            }
            Some(found) if found == Configuration::unspecified() => Some(
                "none: no `--target-platforms`, `default_target_platform` or buckconfig gives it a platform",
            ),
            Some(_) if self.origins.is_empty() => Some("no modifier or platform sets a value"),
            _ => None,
        };
        page.heading(
            if configuration.is_some() { "Configuration" } else { "Configuration so far" },
            None,
        );
        if let Some(remark) = &remark {
            page.say(Mark::Plain, remark, None);
        }
        Origin::write_all(&self.origins, page);
        self.history.write_platform(page);
    }

    fn write_selects(&self, page: &mut Page) {
        let [own, stock] = &self.decisions;
        let all = page.shows_all();
        let mut shown = own.iter().collect_vec();
        if all {
            shown.extend(stock);
        }
        if shown.is_empty() {
            return;
        }
        page.heading("Selects", None);
        page.some(Mark::Plain, MOST_SELECTS, &shown, |page, decision| {
            page.row(Mark::Plain, decision.attribute(), decision.outcome(), decision.place())
        });
        if !all && !stock.is_empty() {
            page.say(
                Mark::Plain,
                format_args!("… and {} of the prelude (--all)", plural(stock.len(), "select")),
                None,
            );
        }
    }
}

impl Answer for Overview<'_, '_> {
    fn write(&self, page: &mut Page) {
        self.subject.write_title(page);
        page.some(Mark::Plain, MOST_FAILURES, &self.failures, |page, failure| failure.write(page));
        if let Some(chain) = &self.incompatibility {
            page.heading("Incompatible", None);
            chain.write(page);
        }
        self.write_configuration(page);
        self.write_selects(page);
        self.trials.iter().for_each(|trial| trial.write(page));
    }

    fn json(&self) -> Json {
        self.subject.json(json!({
            "platform": self.history.platform_json(),
            "constraints": Json::from_iter(self.origins.iter().map(Origin::json)),
            "selects": Json::from_iter(self.decisions.iter().flatten().map(Decision::json)),
            "incompatibility": self.incompatibility.as_ref().map(Chain::json),
            "execution": Json::from_iter(self.trials.iter().map(Trial::json)),
            "errors": Json::from_iter(self.failures.iter().map(Failure::json)),
        }))
    }
}
