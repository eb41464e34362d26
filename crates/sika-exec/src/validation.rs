//! Validations: outputs that say, as JSON, whether a build may succeed.

use std::fs;
use std::path::Path;

use dupe::Dupe;
use serde::Deserialize;
use sika_action::Validation;
use sika_core::Diagnostic;

use crate::build::{Build, TaskError};
use crate::disk::IoContext;
use crate::task::{Step, Task, Value};
use crate::value::InputFiles;

const FORM: &str = r#"{"version": 1, "data": {"status": "success" or "failure", "message": "…"}}"#;

#[derive(Deserialize)]
struct ResultFile {
    version: u32,
    data: Verdict,
}

#[derive(Deserialize)]
struct Verdict {
    status: Status,
    message: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Success,
    Failure,
}

pub(crate) fn step<'a>(
    build: &Build,
    validation: &'a Validation,
    values: &[&Value],
) -> Result<Step<'a>, TaskError> {
    let [Value::Artifact(result)] = values else {
        return Ok(Step::needs(Task::Artifact(&validation.result)));
    };
    build.machine.materialize(InputFiles::new(vec![result.dupe()]).values())?;
    let path = validation.result.path();
    let bytes = fs::read(build.machine.scanner.root.join(&path)).reading(Path::new(&path))?;

    let subject = format!("the validation `{}` of `{}`", validation.name, validation.target);
    let malformed = |reason: String| {
        Diagnostic::error(format_args!("the result of {subject} cannot be read: {reason}"))
            .hint(format_args!("`{path}` must hold {FORM}"))
    };
    let error = match serde_json::from_slice(&bytes) {
        Ok(ResultFile { version: 1, data }) => match (data.status, data.message) {
            (Status::Success, _) => return Ok(Step::Done(Value::Nothing)),
            (Status::Failure, message) => {
                let message = message.unwrap_or_else(|| format!("`{path}` gives no reason"));
                Diagnostic::error(format_args!("{subject} failed: {message}"))
            }
        },
        Ok(ResultFile { version, .. }) => malformed(format!("it has version {version}")),
        Err(error) => malformed(error.to_string()),
    };
    Err(error.into())
}
