//! Asks git about one repository, with commands that write nothing: not to the work tree, and not to the index.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashSet;
use sha1::Digest;

use crate::{MAX_FILE_SIZE, git};

pub(super) const FOLDER: u32 = 0o040000;
pub(super) const SYMLINK: u32 = 0o120000;
pub(super) const SUBMODULE: u32 = 0o160000;
#[cfg(unix)]
const EXECUTABLE: u32 = 0o100755;

/// The attributes that change a file on its way from a commit to the work tree.
const CONVERSIONS: [&str; 6] = ["text", "eol", "crlf", "ident", "filter", "working-tree-encoding"];

/// A file, folder or submodule of a commit.
pub(super) struct Object {
    /// From the repository's top.
    pub path: PathBuf,
    pub mode: u32,
    pub id: Box<str>,
}

pub(super) struct Repository {
    pub top: PathBuf,
    /// `git cat-file --batch`, started for the first file that is needed.
    reader: Mutex<Option<Child>>,
}

fn run(folder: &Path, arguments: &[&str]) -> io::Result<Vec<u8>> {
    git::output(git::command(folder).args(arguments))
}

fn line(output: Vec<u8>) -> String {
    String::from_utf8_lossy(&output).trim_end_matches('\n').to_owned()
}

/// The records of an output under `-z`.
fn records(output: &[u8]) -> impl Iterator<Item = &[u8]> {
    output.split(|&byte| byte == 0).filter(|record| !record.is_empty())
}

/// No build file can spell a name that is not Unicode, but a folder that is a source may hold one.
fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

impl Repository {
    /// The innermost repository that holds `folder`.
    pub fn around(folder: &Path) -> io::Result<Repository> {
        let up = line(run(folder, &["rev-parse", "--show-cdup"])?);
        let top = folder.ancestors().nth(up.matches("..").count()).unwrap_or(folder);
        Ok(Repository { top: top.to_owned(), reader: Mutex::new(None) })
    }

    pub fn commit(&self, revision: &str) -> io::Result<String> {
        let name = format!("{revision}^{{commit}}");
        run(&self.top, &["rev-parse", "--verify", "--quiet", "--end-of-options", &name]).map(line)
    }

    /// Each folder comes before what it holds.
    pub fn objects(&self, commit: &str) -> io::Result<Vec<Object>> {
        let output = run(&self.top, &["ls-tree", "-r", "-t", "-z", "--full-tree", commit])?;
        let object = |record: &[u8]| {
            let tab = record.iter().position(|&byte| byte == b'\t')?;
            let about = str::from_utf8(&record[..tab]).ok()?;
            let (mode, id) = (about.split(' ').next()?, about.rsplit(' ').next()?);
            Some(Object {
                path: path_of(&record[tab + 1..]),
                mode: u32::from_str_radix(mode, 8).ok()?,
                id: id.into(),
            })
        };
        Ok(records(&output).filter_map(object).collect())
    }

    /// The files for which the index cannot vouch that the work tree has them as the commit does.
    pub fn doubtful(&self, commit: &str) -> io::Result<FxHashSet<PathBuf>> {
        let flags = [
            // A repository may tell git to overlook the executable bit, which a build does not.
            "-c",
            if cfg!(unix) { "core.fileMode=true" } else { "core.fileMode=false" },
            "diff-index",
            "--name-only",
            "-z",
            "--no-renames",
            "--ignore-submodules=all",
            commit,
            "--",
        ];
        let (changed, all) = (run(&self.top, &flags)?, run(&self.top, &["ls-files", "-v", "-z"])?);
        // Any other tag marks a file that git was told not to look at.
        let unwatched = records(&all)
            .filter(|record| !record.starts_with(b"H"))
            .filter_map(|record| record.get(2..));
        Ok(records(&changed).chain(unwatched).map(path_of).collect())
    }

    /// Those of `files` that git would now check out as other bytes than at `commit`, because of `.gitattributes`.
    pub fn converted_differently(
        &self,
        commit: &str,
        files: &[&Path],
    ) -> io::Result<FxHashSet<PathBuf>> {
        let mut names = Vec::new();
        for file in files {
            names.extend(file.as_os_str().as_encoded_bytes());
            names.push(0);
        }
        let then = self.conversions(Some(commit), &names)?;
        let now = self.conversions(None, &names)?;
        // Each answer is three fields: the file, the attribute and its value.
        let fields = |output| <[u8]>::split(output, |&byte| byte == 0).collect::<Vec<_>>();
        let (then, now) = (fields(&then), fields(&now));
        let answers = then.chunks_exact(3).zip(now.chunks_exact(3));
        Ok(answers.filter(|(then, now)| then != now).map(|(then, _)| path_of(then[0])).collect())
    }

    /// What `git check-attr` says of some files, at a commit or else in the work tree.
    fn conversions(&self, commit: Option<&str>, names: &[u8]) -> io::Result<Vec<u8>> {
        let mut command = git::command(&self.top);
        command.args(["check-attr", "-z", "--stdin"]);
        command.args(commit.map(|commit| format!("--source={commit}"))).args(CONVERSIONS);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let mut input = child.stdin.take().ok_or(io::ErrorKind::NotConnected)?;
        // git answers as it reads, so a single thread would leave both pipes full.
        let output = std::thread::scope(|scope| {
            scope.spawn(move || input.write_all(names));
            child.wait_with_output()
        })?;
        if !output.status.success() {
            return Err(io::Error::other("`git check-attr --source` needs git 2.40"));
        }
        Ok(output.stdout)
    }

    pub fn ignores(&self, path: &Path) -> bool {
        git::output(git::command(&self.top).args(["check-ignore", "--quiet", "--"]).arg(path))
            .is_ok()
    }

    pub fn read(&self, id: &str) -> io::Result<Vec<u8>> {
        let mut reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        let child = match &mut *reader {
            Some(child) => child,
            None => {
                let mut command = git::command(&self.top);
                command.args(["cat-file", "--batch"]).stdin(Stdio::piped()).stdout(Stdio::piped());
                reader.insert(command.stderr(Stdio::null()).spawn()?)
            }
        };
        let (Some(input), Some(output)) = (&mut child.stdin, &mut child.stdout) else {
            return Err(io::ErrorKind::NotConnected.into());
        };
        input.write_all(format!("{id}\n").as_bytes()).map_err(io::Error::other)?;
        // git says nothing more until it is asked again, so the buffer ends empty.
        let (mut output, mut header) = (BufReader::new(output), String::new());
        output.read_line(&mut header)?;
        let size = header.trim_end().rsplit(' ').next().and_then(|size| size.parse::<u64>().ok());
        let size =
            size.ok_or_else(|| io::Error::other(format!("git does not have the object {id}")))?;
        let mut body = output.take(size + 1);
        if size > MAX_FILE_SIZE {
            io::copy(&mut body, &mut io::sink())?;
            return Err(io::Error::other(format!(
                "it is larger than the limit of {} MiB",
                MAX_FILE_SIZE >> 20
            )));
        }
        let mut bytes = vec![0; size as usize + 1];
        body.read_exact(&mut bytes)?;
        bytes.pop();
        Ok(bytes)
    }
}

impl Drop for Repository {
    fn drop(&mut self) {
        // Waiting closes its input, on which it ends.
        if let Ok(Some(child)) = self.reader.get_mut() {
            let _ = child.wait();
        }
    }
}

/// Whether what is at `path` on disk is the file or symlink that git knows by this mode and id.
pub(super) fn is_on_disk(path: &Path, mode: u32, id: &str) -> io::Result<bool> {
    let metadata = fs::symlink_metadata(path)?;
    let hash = if id.len() == 64 { blob_id::<sha2::Sha256> } else { blob_id::<sha1::Sha1> };
    if mode == SYMLINK {
        let target = fs::read_link(path)?.into_os_string().into_encoded_bytes();
        return Ok(hash(target.len() as u64, &mut &target[..])? == id);
    }
    #[cfg(unix)]
    if (std::os::unix::fs::MetadataExt::mode(&metadata) & 0o100 != 0) != (mode == EXECUTABLE) {
        return Ok(false);
    }
    Ok(metadata.is_file() && hash(metadata.len(), &mut File::open(path)?)? == id)
}

fn blob_id<D: Digest>(size: u64, contents: &mut dyn Read) -> io::Result<String> {
    let (mut digest, mut buffer) = (D::new(), vec![0; 64 << 10]);
    digest.update(format!("blob {size}\0"));
    while let length @ 1.. = contents.read(&mut buffer)? {
        digest.update(&buffer[..length]);
    }
    Ok(digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
