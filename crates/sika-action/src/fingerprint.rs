//! Hashes of what a command line or an action says, which take no rendering and are the same in every process.

use std::path::Path;

use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::{
    Action, Arg, Artifact, Command, Content, GroupKind, Options, Run, Scalar, Transfer, Work, Write,
};

/// Equal fingerprints mean equal text. The reverse need not hold: the same arguments may be nested in another way.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fingerprint(pub [u8; 16]);

impl Fingerprint {
    pub(crate) fn of_group(kind: &GroupKind, items: &[Arg]) -> Fingerprint {
        let mut encoder = Encoder::default();
        match kind {
            GroupKind::Line(None) => encoder.number(0),
            GroupKind::Line(Some(options)) => encoder.number(1).options(options),
            GroupKind::Set { has_value } => encoder.number(2).flag(*has_value),
            GroupKind::Projection(order) => encoder.number(3).number(*order as usize),
            GroupKind::MacroFile => encoder.number(4),
            GroupKind::JsonList => encoder.number(5),
            GroupKind::JsonObject => encoder.number(6),
            GroupKind::JsonArguments => encoder.number(7),
        };
        for item in items {
            encoder.arg(item);
        }
        encoder.finish()
    }
}

impl Command {
    pub fn fingerprint(&self) -> Fingerprint {
        Encoder::default().command(self).finish()
    }
}

impl Action {
    /// Of its outputs' paths and its work, with the platform's properties for a command. It leaves out the inputs,
    /// and what only steers the executor. Its cost does not grow with the shared parts of a command line.
    pub fn fingerprint(&self, project_root: &Path) -> Fingerprint {
        let mut encoder = Encoder::default();
        encoder.artifacts(&self.outputs);
        for output in &self.outputs {
            encoder.number(output.kind() as usize);
        }
        let executor = self.platform.executor();
        encoder.flag(executor.is_some_and(|executor| executor.use_windows_path_separators));
        match &self.work {
            Work::Run(run) => {
                encoder.number(0).run(run);
                for (name, value) in executor.iter().flat_map(|it| &it.remote_execution_properties)
                {
                    encoder.text(name).text(value);
                }
            }
            Work::Write(write) => {
                encoder.number(1).write(write);
                if write.absolute {
                    encoder.text(&project_root.to_string_lossy());
                }
            }
            Work::Assemble(entries) => {
                encoder.number(2);
                for entry in entries {
                    encoder.text(&entry.path).artifact(&entry.from).number(match entry.transfer {
                        Transfer::Link => 0,
                        Transfer::Copy { executable: None } => 1,
                        Transfer::Copy { executable: Some(false) } => 2,
                        Transfer::Copy { executable: Some(true) } => 3,
                    });
                }
            }
            Work::Download(download) => {
                encoder.number(3).text(&download.url).flag(download.executable);
                encoder.optional_text(&download.sha1).optional_text(&download.sha256);
                encoder.optional_text(&download.size_bytes.map(|size| size.to_string()));
            }
            Work::CasArtifact(blob) => {
                encoder.number(4).text(&blob.hash).flag(blob.executable).flag(blob.is_tree);
            }
        }
        encoder.finish()
    }
}

/// Gathers bytes, so that they are hashed in one call.
struct Encoder(Vec<u8>);

impl Default for Encoder {
    /// With room for most actions, so that it seldom grows.
    fn default() -> Encoder {
        Encoder(Vec::with_capacity(512))
    }
}

impl Encoder {
    fn finish(&self) -> Fingerprint {
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&blake3::hash(&self.0).as_bytes()[..16]);
        Fingerprint(bytes)
    }

    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn number(&mut self, number: usize) -> &mut Self {
        self.bytes(&(number as u32).to_le_bytes())
    }

    fn flag(&mut self, flag: bool) -> &mut Self {
        self.bytes(&[flag.into()])
    }

    /// No UTF-8 text holds the byte that ends it.
    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes()).bytes(&[0xFF])
    }

    fn optional_text(&mut self, text: &Option<String>) -> &mut Self {
        self.flag(text.is_some()).text(text.as_deref().unwrap_or(""))
    }

    fn artifact(&mut self, artifact: &Artifact) -> &mut Self {
        self.text(artifact.owner().map_or("", |owner| owner.folder()))
            .text(artifact.path_in_owner())
    }

    fn artifacts(&mut self, artifacts: &[Artifact]) -> &mut Self {
        self.number(artifacts.len());
        for artifact in artifacts {
            self.artifact(artifact);
        }
        self
    }

    fn arg(&mut self, arg: &Arg) -> &mut Self {
        match arg {
            Arg::Text(text) => self.bytes(b"t").text(text),
            Arg::Path(artifact) => self.bytes(b"p").artifact(artifact),
            Arg::Scalar(Scalar::Null) => self.bytes(b"n"),
            Arg::Scalar(Scalar::Bool(flag)) => self.bytes(b"b").flag(*flag),
            Arg::Scalar(Scalar::Int(number)) => self.bytes(b"i").bytes(&number.to_le_bytes()),
            Arg::Scalar(Scalar::Float(number)) => self.bytes(b"f").bytes(&number.to_le_bytes()),
            Arg::Group(group) => self.bytes(b"g").bytes(&group.fingerprint().0),
        }
    }

    fn options(&mut self, options: &Options) -> &mut Self {
        // Naming every field makes a new one a compile error here.
        let Options {
            delimiter,
            format,
            prepend,
            quote,
            replacements,
            absolute_prefix,
            absolute_suffix,
            parent,
            relative_to,
        } = options;
        for text in [delimiter, format, prepend, absolute_prefix, absolute_suffix] {
            self.optional_text(text);
        }
        self.flag(*quote).number(*parent as usize).number(replacements.len());
        for replacement in replacements {
            self.text(replacement.pattern()).text(replacement.with());
        }
        match relative_to {
            Some((origin, parents)) => self.flag(true).artifact(origin).number(*parents as usize),
            None => self.flag(false),
        }
    }

    fn command(&mut self, command: &Command) -> &mut Self {
        self.arg(&command.arguments).number(command.env.len());
        for (name, value) in &command.env {
            self.text(name).arg(value);
        }
        self
    }

    fn run(&mut self, run: &Run) -> &mut Self {
        self.command(&run.command).flag(run.no_outputs_cleanup).number(run.dep_files.len());
        for dep_file in &run.dep_files {
            self.artifact(&dep_file.output);
        }
        match &run.metadata {
            Some(metadata) => self.flag(true).text(&metadata.env_var).artifact(&metadata.file),
            None => self.flag(false),
        }
    }

    fn write(&mut self, write: &Write) -> &mut Self {
        self.flag(write.executable).flag(write.absolute);
        match &write.content {
            Content::Lines { lines, macro_files } => {
                self.number(0).arg(lines).artifacts(macro_files)
            }
            Content::Macros { lines } => self.number(1).arg(lines),
            Content::Json { value, pretty } => self.number(2).arg(value).flag(*pretty),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_deep_in_a_command_line_changes_its_fingerprint() {
        let of = |words: &[&str]| {
            let inner = Arg::line(words.iter().map(|&word| word.into()));
            Command { arguments: Arg::line(["cc".into(), inner]), env: Vec::new() }.fingerprint()
        };
        assert_eq!(of(&["a", "b"]), of(&["a", "b"]));
        for other in [&["ab"][..], &["b", "a"], &["a", "b", ""], &["atb"]] {
            assert_ne!(of(&["a", "b"]), of(other));
        }
    }
}
