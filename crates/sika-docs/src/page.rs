//! Documentation as a page for a terminal.

use std::fmt::{self, Write};

use itertools::Itertools;
use starlark::docs::{DocFunction, DocItem, DocMember};
use starlark::typing::Ty;

use crate::Found;
use crate::signature::{parameters, prose};

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.name, self.kind)?;
        if let Some(file) = self.defined_in {
            write!(f, ", defined in {file}")?;
        }
        writeln!(f, ".")?;
        if let Some(load) = &self.load {
            writeln!(f, "\n    {load}")?;
        }
        let text = prose(self.docs.get_doc_string());
        if !text.is_empty() {
            writeln!(f, "\n{text}")?;
        }

        match &self.docs {
            DocItem::Member(DocMember::Function(function)) => {
                let heading = match self.kind.as_str() {
                    "a rule" => "Attributes",
                    "a provider" => "Fields",
                    _ => "Parameters",
                };
                write_function(f, heading, function)
            }
            DocItem::Member(DocMember::Property(property)) if property.typ != Ty::any() => {
                writeln!(f, "\nIts type is {}.", property.typ)
            }
            DocItem::Member(DocMember::Property(_)) => Ok(()),
            DocItem::Type(class) => {
                if let Some(constructor) = &class.constructor {
                    if constructor.docs.is_some() && constructor.docs != class.docs {
                        writeln!(f, "\n{}", prose(constructor.docs.as_ref()))?;
                    }
                    write_function(f, "Parameters", constructor)?;
                }
                let members = class.members.iter();
                write_members(f, members.map(|(name, docs)| (name, docs.get_doc_summary())))
            }
            DocItem::Module(module) => {
                let members = module.members.iter();
                write_members(f, members.map(|(name, docs)| (name, docs.get_doc_summary())))
            }
        }
    }
}

fn write_function(out: &mut impl Write, heading: &str, function: &DocFunction) -> fmt::Result {
    let all = parameters(function);
    if !all.is_empty() {
        writeln!(out, "\n{heading}")?;
    }
    for (text, param) in all {
        let is_required = param.default_value.is_none() && !text.starts_with('*');
        writeln!(out, "  {text}{}", if is_required { "  (required)" } else { "" })?;
        // Blank lines inside a parameter's text would make the list hard to scan.
        write_indented(out, &prose(param.docs.as_ref()).replace("\n\n", "\n"))?;
    }
    let returned = &function.ret;
    if returned.typ != Ty::any() && returned.typ != Ty::none() {
        writeln!(out, "\nReturns {}", returned.typ)?;
        write_indented(out, &prose(returned.docs.as_ref()))?;
    }
    Ok(())
}

fn write_members<'d>(
    out: &mut impl Write,
    members: impl Iterator<Item = (&'d String, Option<&'d str>)>,
) -> fmt::Result {
    for (position, (name, summary)) in members.sorted().enumerate() {
        if position == 0 {
            writeln!(out, "\nMembers")?;
        }
        writeln!(out, "  {name}")?;
        write_indented(out, summary.unwrap_or_default())?;
    }
    Ok(())
}

fn write_indented(out: &mut impl Write, text: &str) -> fmt::Result {
    for line in text.lines() {
        writeln!(out, "{}", format!("      {line}").trim_end())?;
    }
    Ok(())
}
