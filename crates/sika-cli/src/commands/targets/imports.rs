//! `--imports`: the load graph, from which a change detector learns whom an edited `.bzl` file affects.

use std::io;

use indexmap::IndexSet;
use itertools::Itertools;
use sika_core::CellPath;
use sika_graph::AsString;

use super::packages::Loaded;
use crate::reach::reach;
use crate::records::Records;
use crate::{Failure, Session};

/// The files beside build files that the packages so far have read.
#[derive(Default)]
pub struct Imports(IndexSet<CellPath>);

impl Imports {
    pub fn add(&mut self, session: &Session, loaded: &Loaded) {
        match &loaded.info {
            Some(info) => self.0.extend(info.package_files.iter().chain(&info.imports)),
            // A broken build file may lie below sound `PACKAGE` files.
            None => {
                let settings = session.interpreter().loader().package_settings(loaded.package);
                self.0.extend(settings.iter().flat_map(|settings| &settings.files));
            }
        }
    }

    /// A record for each of them, and for each file that they load at any depth.
    pub fn print(self, session: &Session, records: &mut Records) -> Result<(), Failure> {
        let files = reach(self.0, |file| {
            session.interpreter().loader().imports(file).map(|loads| (loads.clone(), loads))
        })?;
        Ok(files.iter().try_for_each(|file| record(records, None, file.key, &file.value))?)
    }
}

pub fn record(
    records: &mut Records,
    package: Option<CellPath>,
    file: CellPath,
    loads: &[CellPath],
) -> io::Result<()> {
    let mut record = records.record(None);
    if let Some(package) = package {
        record.field("buck.package", || AsString(package))?;
    }
    record.field("buck.file", || AsString(file))?;
    record.field("buck.imports", || loads.iter().map(AsString).collect_vec())
}
