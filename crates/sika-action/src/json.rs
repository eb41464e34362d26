//! Writes the content of a `write_json` action.

use sika_core::{Diagnostic, Result};

use crate::render::check_length;
use crate::{Arg, GroupKind, PathStyle, Scalar};

/// Lists and objects are written by recursion, so their depth is bounded.
const MAX_DEPTH: usize = 256;

pub(crate) fn render(value: &Arg, pretty: bool, style: PathStyle<'_>) -> Result<String> {
    let mut writer = Writer { text: String::new(), pretty, style, depth: 0 };
    writer.value(value)?;
    if pretty {
        writer.text.push('\n');
    }
    Ok(writer.text)
}

/// It writes text at once, since a JSON library's maps would merge keys that are written alike.
struct Writer<'a> {
    text: String,
    pretty: bool,
    style: PathStyle<'a>,
    depth: usize,
}

impl Writer<'_> {
    fn value(&mut self, value: &Arg) -> Result<()> {
        check_length(self.text.len())?;
        let group = match value {
            Arg::Text(text) => return self.string(text),
            Arg::Path(_) => return self.joined(value),
            Arg::Scalar(scalar) => {
                self.text.push_str(&literal(*scalar));
                return Ok(());
            }
            Arg::Group(group) => group,
        };
        match group.kind() {
            GroupKind::JsonList => self.sequence(['[', ']'], group.items(), Self::value),
            GroupKind::Projection(order) => {
                self.sequence(['[', ']'], group.members(*order), Self::value)
            }
            GroupKind::JsonObject => {
                self.sequence(['{', '}'], group.items().as_chunks().0, Self::entry)
            }
            GroupKind::JsonArguments => {
                let arguments = Arg::line(group.items().to_vec()).render(self.style)?;
                self.sequence(['[', ']'], &arguments, |this, argument| this.string(argument))
            }
            GroupKind::Line(_) | GroupKind::Set { .. } | GroupKind::MacroFile => self.joined(value),
        }
    }

    fn entry(&mut self, [key, value]: &[Arg; 2]) -> Result<()> {
        match key {
            Arg::Scalar(scalar) => self.string(&literal(*scalar))?,
            _ => self.joined(key)?,
        }
        self.text.push_str(if self.pretty { ": " } else { ":" });
        self.value(value)
    }

    fn joined(&mut self, line: &Arg) -> Result<()> {
        self.string(&line.render(self.style)?.concat())
    }

    fn string(&mut self, text: &str) -> Result<()> {
        self.text.push_str(&serde_json::to_string(text).map_err(Diagnostic::error)?);
        Ok(())
    }

    fn sequence<T>(
        &mut self,
        [open, close]: [char; 2],
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        if self.depth == MAX_DEPTH {
            return Err(Diagnostic::error("this value nests too deeply for JSON"));
        }
        self.text.push(open);
        self.depth += 1;
        let mut is_empty = true;
        for item in items {
            if !is_empty {
                self.text.push(',');
            }
            is_empty = false;
            self.new_line();
            write(self, item)?;
        }
        self.depth -= 1;
        if !is_empty {
            self.new_line();
        }
        self.text.push(close);
        Ok(())
    }

    fn new_line(&mut self) {
        if self.pretty {
            self.text.push('\n');
            self.text.extend(std::iter::repeat_n("  ", self.depth));
        }
    }
}

fn literal(scalar: Scalar) -> String {
    match scalar {
        Scalar::Null => "null".to_owned(),
        Scalar::Bool(flag) => flag.to_string(),
        Scalar::Int(number) => number.to_string(),
        Scalar::Float(number) => serde_json::Value::from(number).to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Artifact;

    #[test]
    fn both_forms_are_those_of_serde_json() {
        let words =
            Arg::group(GroupKind::JsonArguments, vec!["a\"".into(), Artifact::source("b").into()]);
        let empty = Arg::group(GroupKind::JsonList, vec![]);
        let items = vec![Arg::Scalar(Scalar::Int(1)), words, "none".into(), empty];
        let object = Arg::group(GroupKind::JsonObject, items);
        let expected = serde_json::json!({"1": ["a\"", "./b"], "none": []});
        assert_eq!(render(&object, false, PathStyle::RELATIVE).unwrap(), expected.to_string());
        assert_eq!(render(&object, true, PathStyle::RELATIVE).unwrap(), format!("{expected:#}\n"));
    }
}
