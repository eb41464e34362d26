//! One configuration of a matrix, as flags and as JSON.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_core::TargetLabel;

use crate::pass::Pass;
use crate::space::Point;
use crate::witness::quote;

/// How many values a line's name has room for.
const MOST_VALUES_IN_NAME: usize = 4;

#[derive(Clone, Debug)]
pub struct Line {
    /// Short, for the title of a job.
    pub name: String,
    /// `None` if each target keeps its own.
    pub platform: Option<TargetLabel>,
    pub modifiers: Vec<String>,
    /// See [`Project::flags`](crate::Project::flags).
    pub project_flags: Vec<String>,
    /// Whether some target fails to configure here. No other configuration takes some branch that this one takes.
    pub fails: bool,
}

impl Line {
    /// `own_platform` is the one that all targets have by default, if there is one.
    pub(super) fn new(
        pass: &Pass,
        point: &Point,
        own_platform: Option<TargetLabel>,
        fails: bool,
    ) -> Line {
        let required = pass.required(point);
        let platform = required.platform.or(own_platform);
        let mut words = Vec::new();
        if let Some(platform) = platform
            && Some(platform.cell()) != pass.options.prelude
        {
            words.push(platform.name().to_string());
        }
        for &(setting, value) in point.values.iter().take(MOST_VALUES_IN_NAME) {
            let varied = &pass.space.varied[setting];
            words.push(format!(
                "{}={}",
                varied.setting.label.name(),
                varied.values[value].short_name()
            ));
        }
        if point.values.len() > MOST_VALUES_IN_NAME {
            words.push(format!("+{}", point.values.len() - MOST_VALUES_IN_NAME));
        }
        Line {
            name: if words.is_empty() { "default".to_owned() } else { words.join(" ") },
            platform,
            modifiers: required.modifiers.iter().map(|modifier| modifier.to_string()).collect(),
            project_flags: pass.survey.project.flags(),
            fails,
        }
    }

    pub fn arguments(&self) -> Vec<String> {
        let mut words = Vec::new();
        if let Some(platform) = self.platform {
            words.extend(["--target-platforms".to_owned(), platform.to_string()]);
        }
        for modifier in &self.modifiers {
            words.extend(["-m".to_owned(), modifier.clone()]);
        }
        words.extend_from_slice(&self.project_flags);
        words
    }

    /// The arguments on one line. Brackets get no quotes, because a shell would keep those in `sika build $line`.
    pub fn flags(&self) -> String {
        self.arguments().iter().map(|word| quote(word, "[],")).join(" ")
    }

    pub fn json(&self) -> Json {
        json!({
            "name": self.name,
            "flags": self.flags(),
            "arguments": self.arguments(),
            "platform": self.platform.map(|platform| platform.to_string()),
            "modifiers": self.modifiers,
        })
    }
}
