//! Runs an action in a temporary folder that holds its inputs and nothing else.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use bazel_remote_apis::google::rpc;
use prost::Message;
use tonic::Code;

use super::{Blobs, Service, State, api, digest_of};

/// An action with this argument is said to have timed out, so that no test has to wait for a clock.
const TIMES_OUT: &str = "never ends";

fn is_sorted<T: Ord>(items: impl Iterator<Item = T>) -> bool {
    items.is_sorted_by(|a, b| a < b)
}

fn with_status(code: Code, result: Option<api::ActionResult>) -> api::ExecuteResponse {
    api::ExecuteResponse {
        status: Some(rpc::Status { code: code as i32, ..Default::default() }),
        result,
        ..Default::default()
    }
}

impl Service {
    pub(super) fn respond(&self, request: &api::ExecuteRequest) -> api::ExecuteResponse {
        let key = &request.action_digest.as_ref().unwrap().hash;
        let folder = tempfile::tempdir().unwrap();
        let mut state = self.state();
        if let Some(result) = state.results.get(key).filter(|_| !request.skip_cache_lookup) {
            return api::ExecuteResponse {
                cached_result: true,
                ..with_status(Code::Ok, Some(result.clone()))
            };
        }
        if let Some(text) = state.evict_before_action
            && state.blobs.get(&digest_of(text.as_bytes())).is_some()
        {
            state.blobs.evict(text);
            state.evict_before_action = None;
        }
        // BuildBox says `INTERNAL` for a missing input, where the API asks for `FAILED_PRECONDITION`.
        let Some((action, command)) = state.stage(&request.action_digest, folder.path()) else {
            return with_status(Code::Internal, None);
        };
        state.executed.push(action.clone());
        drop(state);
        if action.timeout.is_some() && command.arguments.iter().any(|word| word.contains(TIMES_OUT))
        {
            return with_status(Code::DeadlineExceeded, Some(api::ActionResult::default()));
        }

        let directory = folder.path().join(&command.working_directory);
        for path in &command.output_paths {
            fs::create_dir_all(directory.join(path).parent().unwrap()).unwrap();
        }
        // Through a shell, which tries again if another thread's child still holds the program open for writing.
        let start = r#"for _ in 1 2 3 4 5; do "$0" "$@"; status=$?; [ $status = 126 ] || break; sleep 1; done; exit $status"#;
        let mut process = Command::new("/bin/sh");
        process.args(["-c", start]).args(&command.arguments).current_dir(&directory);
        process.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).env("ON_WORKER", "yes");
        let output = process
            .envs(command.environment_variables.iter().map(|it| (&it.name, &it.value)))
            .output()
            .unwrap();

        let state = &mut *self.state();
        let mut result = api::ActionResult {
            exit_code: output.status.code().unwrap_or(-1),
            stdout_raw: output.stdout,
            stderr_digest: state.blobs.put(output.stderr),
            ..Default::default()
        };
        for path in command.output_paths {
            capture(&directory.join(&path), path, &mut result, &mut state.blobs);
        }
        if let Some(tamper) = &state.tamper {
            tamper(&mut result, &mut state.blobs);
        }
        if result.exit_code == 0 && !action.do_not_cache {
            state.results.insert(key.clone(), result.clone());
        }
        with_status(Code::Ok, Some(result))
    }
}

impl State {
    fn decode<M: Message + Default>(&mut self, digest: &Option<api::Digest>) -> Option<M> {
        let bytes = self.blobs.get(digest.as_ref().unwrap())?;
        let message = M::decode(&*bytes).unwrap();
        self.require(message.encode_to_vec() == bytes, "a message has its canonical encoding");
        Some(message)
    }

    /// `None` if a blob is missing.
    #[allow(deprecated)]
    fn stage(
        &mut self,
        action: &Option<api::Digest>,
        folder: &Path,
    ) -> Option<(api::Action, api::Command)> {
        let action: api::Action = self.decode(action)?;
        let command: api::Command = self.decode(&action.command_digest)?;
        let properties = action.platform.iter().flat_map(|platform| &platform.properties);
        self.require(
            is_sorted(properties.map(|it| (&it.name, &it.value))),
            "properties are sorted",
        );
        self.require(
            action.platform == command.platform,
            "the action and its command have the platform",
        );
        self.require(
            is_sorted(command.environment_variables.iter().map(|it| &it.name)),
            "variables are sorted",
        );
        self.require(is_sorted(command.output_paths.iter()), "outputs are sorted");
        self.stage_directory(&action.input_root_digest, folder)?;
        self.require(
            folder.join(&command.working_directory).is_dir(),
            "the working directory is an input",
        );
        Some((action, command))
    }

    fn stage_directory(&mut self, digest: &Option<api::Digest>, folder: &Path) -> Option<()> {
        let directory: api::Directory = self.decode(digest)?;
        let names: [Vec<&String>; 3] = [
            directory.files.iter().map(|it| &it.name).collect(),
            directory.directories.iter().map(|it| &it.name).collect(),
            directory.symlinks.iter().map(|it| &it.name).collect(),
        ];
        self.require(names.iter().all(|names| is_sorted(names.iter())), "names are sorted");
        self.require(
            names.iter().flatten().all(|name| !name.contains('/')),
            "a name is one segment",
        );
        for file in &directory.files {
            let path = folder.join(&file.name);
            fs::write(&path, self.blobs.get(file.digest.as_ref().unwrap())?).unwrap();
            fs::set_permissions(
                path,
                PermissionsExt::from_mode(if file.is_executable { 0o555 } else { 0o444 }),
            )
            .unwrap();
        }
        for link in &directory.symlinks {
            symlink(&link.target, folder.join(&link.name)).unwrap();
        }
        for child in &directory.directories {
            fs::create_dir(folder.join(&child.name)).unwrap();
            self.stage_directory(&child.digest, &folder.join(&child.name))?;
        }
        Some(())
    }
}

fn target_of(link: &Path) -> String {
    fs::read_link(link).unwrap().to_str().unwrap().to_owned()
}

fn capture(file: &Path, path: String, result: &mut api::ActionResult, blobs: &mut Blobs) {
    let Ok(metadata) = file.symlink_metadata() else { return };
    if metadata.is_symlink() {
        result.output_symlinks.push(api::OutputSymlink {
            path,
            target: target_of(file),
            node_properties: None,
        });
    } else if metadata.is_dir() {
        let mut children = Vec::new();
        let root = Some(capture_directory(file, &mut children, blobs));
        let tree_digest = blobs.put(api::Tree { root, children }.encode_to_vec());
        result.output_directories.push(api::OutputDirectory {
            path,
            tree_digest,
            ..Default::default()
        });
    } else {
        let (digest, is_executable) =
            (blobs.put(fs::read(file).unwrap()), metadata.permissions().mode() & 0o100 != 0);
        result.output_files.push(api::OutputFile {
            path,
            digest,
            is_executable,
            ..Default::default()
        });
    }
}

fn capture_directory(
    folder: &Path,
    children: &mut Vec<api::Directory>,
    blobs: &mut Blobs,
) -> api::Directory {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    let mut directory = api::Directory::default();
    for name in names {
        let path = folder.join(&name);
        let metadata = path.symlink_metadata().unwrap();
        if metadata.is_symlink() {
            directory.symlinks.push(api::SymlinkNode {
                name,
                target: target_of(&path),
                node_properties: None,
            });
        } else if metadata.is_dir() {
            let child = capture_directory(&path, children, blobs);
            directory
                .directories
                .push(api::DirectoryNode { name, digest: Some(digest_of(&child.encode_to_vec())) });
            children.push(child);
        } else {
            let (digest, is_executable) =
                (blobs.put(fs::read(path).unwrap()), metadata.permissions().mode() & 0o100 != 0);
            directory.files.push(api::FileNode {
                name,
                digest,
                is_executable,
                node_properties: None,
            });
        }
    }
    directory
}
