//! A job as the API's `Action`, whose digest is its key in the action cache.

use std::collections::BTreeMap;

use bazel_remote_apis::google::protobuf;
use prost::Message;
use sika_action::{ExecutorConfig, OutputPaths};
use sika_exec::{Digest, Entry, Job};

use crate::cas::Blob;
use crate::client::Client;
use crate::error::Result;
use crate::merkle::{InputTree, add_files};
use crate::proto::{api, encode_digest};

pub(crate) struct RemoteAction<'a> {
    pub job: &'a Job<'a>,
    pub config: &'a ExecutorConfig,
    pub digest: Digest,
    pub inputs: InputTree<'a>,
    /// In the order of the request.
    pub outputs: Vec<String>,
    /// The `Action` and its `Command`.
    pub messages: Vec<Blob>,
    /// The directories that lead to the inputs.
    pub directories: Vec<Blob>,
}

/// The `PATH` of a remote command that sets none.
pub enum WorkerPath {
    /// Whatever the worker has, as with Buck2. Some have none, and then compilers do not find their own files.
    Inherited,
    /// The usual one of Unix, unless the platform is Windows, or has an image, which brings its own.
    Usual,
    Given(String),
}

impl WorkerPath {
    fn on(&self, platform: &ExecutorConfig) -> Option<&str> {
        match self {
            WorkerPath::Inherited => None,
            WorkerPath::Usual if has_own_path(platform) => None,
            WorkerPath::Usual => Some("/usr/local/bin:/usr/bin:/bin"),
            WorkerPath::Given(path) => Some(path),
        }
    }
}

fn has_own_path(platform: &ExecutorConfig) -> bool {
    for (name, value) in &platform.remote_execution_properties {
        let is_image = name == "container-image" && !value.is_empty();
        if is_image || value.eq_ignore_ascii_case("windows") {
            return true;
        }
    }
    platform.use_windows_path_separators
}

impl Client {
    /// Nothing in the result depends on where the project lies, or on sika's own environment.
    pub fn prepare<'a>(
        &self,
        job: &'a Job<'a>,
        config: &'a ExecutorConfig,
        path: &WorkerPath,
        do_not_cache: bool,
    ) -> RemoteAction<'a> {
        let request = job.request;
        let mut inputs = InputTree::default();
        for input in job.inputs() {
            inputs.add(input.path(), input.entry());
        }
        // A worker makes the directories above the outputs, and no others.
        inputs.add_directory(&request.scratch);
        inputs.add_directory(&request.working_directory);
        let mut directories = Vec::new();
        let input_root = self.encoder.encode_inputs(&inputs, &mut directories);

        let mut properties = config.remote_execution_properties.clone();
        properties.sort();
        let properties =
            properties.into_iter().map(|(name, value)| api::platform::Property { name, value });
        let platform = api::Platform { properties: properties.collect() };

        let outputs: Vec<String> = request.outputs.iter().map(|output| output.path()).collect();
        let mut variables: BTreeMap<String, String> = request.command.env.iter().cloned().collect();
        if let Some(path) = path.on(config) {
            variables.entry("PATH".to_owned()).or_insert_with(|| path.to_owned());
        }
        let variables = variables.into_iter();
        let mut command = api::Command {
            arguments: request.command.arguments.clone(),
            environment_variables: variables
                .map(|(name, value)| api::command::EnvironmentVariable { name, value })
                .collect(),
            output_paths: outputs.clone(),
            working_directory: request.working_directory.clone(),
            ..Default::default()
        };
        command.output_paths.sort();
        command.output_paths.dedup();
        // Older servers read only these fields, and newer ones pass them over.
        #[allow(deprecated)]
        {
            command.platform = Some(platform.clone());
            let style = config.remote_output_paths.unwrap_or(OutputPaths::OutputPaths);
            if style != OutputPaths::OutputPaths || !self.capabilities.has_output_paths {
                // Whether an output is a file or a directory shows only when the command has run.
                command.output_files = command.output_paths.clone();
                command.output_directories = command.output_paths.clone();
            }
        }
        let command = Blob::of(command.encode_to_vec());

        let action = api::Action {
            command_digest: Some(encode_digest(command.digest)),
            input_root_digest: Some(encode_digest(input_root)),
            timeout: request.timeout.map(|timeout| protobuf::Duration {
                seconds: timeout.as_secs().try_into().unwrap_or(i64::MAX),
                nanos: timeout.subsec_nanos() as i32,
            }),
            do_not_cache,
            salt: Vec::new(),
            platform: Some(platform),
        };
        let action = Blob::of(action.encode_to_vec());
        RemoteAction {
            job,
            config,
            digest: action.digest,
            inputs,
            outputs,
            messages: vec![command, action],
            directories,
        }
    }

    /// Sends all that the server lacks to run an action. The files are listed only here, so a cache hit never pays for it.
    pub fn upload_inputs(&self, action: &RemoteAction) -> Result<()> {
        let mut blobs: Vec<Blob> =
            action.messages.iter().chain(&action.directories).cloned().collect();
        let mut trees = Vec::new();
        for input in action.job.inputs() {
            if let Entry::Directory(directory) = input.entry() {
                // A toolchain's thousands of files are walked for its first action, and not for each.
                if self.cas.has_tree(directory.fingerprint()) {
                    continue;
                }
                trees.push(directory.fingerprint());
                // A remote output has come as one `Tree`, so the server may lack even its directories.
                blobs.extend(
                    self.encoder.encode_all(directory).iter().map(|encoded| encoded.blob()),
                );
            }
            add_files(&mut blobs, input.path(), input.entry(), input.is_on_disk());
        }
        self.cas.upload(action.job.root(), &blobs)?;
        self.cas.add_trees(trees);
        Ok(())
    }
}
