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

/// A file, folder or submodule of a commit.
pub(super) struct Object {
    /// From the repository's top.
    pub path: String,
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

/// The records of an output under `-z`. No build file can spell a name that is not Unicode.
fn records(output: &[u8]) -> impl Iterator<Item = &str> {
    output.split(|&byte| byte == 0).filter_map(|record| str::from_utf8(record).ok())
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
        let object = |record: &str| {
            let (about, path) = record.split_once('\t')?;
            let (mode, id) = (about.split(' ').next()?, about.rsplit(' ').next()?);
            Some(Object {
                path: path.into(),
                mode: u32::from_str_radix(mode, 8).ok()?,
                id: id.into(),
            })
        };
        Ok(records(&output).filter_map(object).collect())
    }

    /// The files for which the index cannot vouch that the work tree has them as the commit does.
    pub fn doubtful(&self, commit: &str) -> io::Result<FxHashSet<String>> {
        let flags = [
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
            .filter(|record| !record.starts_with('H'))
            .filter_map(|record| record.get(2..));
        Ok(records(&changed).chain(unwatched).map(str::to_owned).collect())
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
