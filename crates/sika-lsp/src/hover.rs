//! What the thing under the cursor is: a select's choice, a target's configuration, a function's documentation.

use itertools::Itertools;
use lsp_types::{
    Documentation, Hover, HoverContents, MarkupContent, MarkupKind, ParameterInformation,
    ParameterLabel, SignatureHelp, SignatureInformation,
};
use sika_configure::compatibility::unsatisfied;
use sika_configure::select::Choice;
use sika_configure::{Frontend, Matcher, UnmetCondition};
use sika_core::{Configuration, Label, Result};
use sika_docs::signature::{parameter, parameters, prose};
use sika_graph::{AttrId, RuleKind, Target, Value};
use starlark::docs::{DocItem, DocMember};

use crate::branches::Held;
use crate::position::Positions;
use crate::view::View;

/// How many parameters a hover lists. A rule of the upstream prelude has a hundred.
const MOST_PARAMETERS: usize = 24;

pub(crate) fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

impl View {
    pub fn hover(&self, offset: usize) -> Option<Hover> {
        let token = self.document.word_at(offset)?;
        let (text, span) = match self.label_at(offset) {
            Some((label, span)) => (self.about_label(label)?, span),
            None => {
                let text = self
                    .about_select(token)
                    .or_else(|| self.about_argument(token))
                    .or_else(|| self.about_name(token))?;
                (text, self.document.tokens[token].span.clone())
            }
        };
        Some(Hover {
            contents: HoverContents::Markup(markdown(text)),
            range: Some(self.document.range(span)),
        })
    }

    fn about_select(&self, token: usize) -> Option<String> {
        let holders = self.selects().into_iter().filter(|held| held.token == token);
        let texts =
            holders.map(|held| self.explain(&held).unwrap_or_else(|error| error.message.clone()));
        Some(texts.unique().take(3).join("\n\n---\n\n")).filter(|text| !text.is_empty())
    }

    fn explain(&self, held: &Held) -> Result<String> {
        let (semantics, cell) = (self.snapshot.semantics(), held.target.label.cell());
        let configuration = self.configuration(held.target)?;
        let choice = Matcher::new(semantics).choose(held.select, configuration, cell)?;
        let mut text = match &choice {
            Choice::Branch(index) => format!("Takes `{}`", held.select.branches[*index].0),
            Choice::Default => "Takes `DEFAULT`".to_owned(),
            Choice::NoMatch => "**No branch matches**".to_owned(),
            Choice::Ambiguous(_) => "**Ambiguous**".to_owned(),
        } + &format!(" in `{}`.\n", configuration.name());
        for (_, key) in
            held.select.keys().enumerate().filter(|(index, _)| choice != Choice::Branch(*index))
        {
            let reason = match semantics.unmet(key, configuration, cell)?.first() {
                Some(UnmetCondition::Constraint { effective: Some(value), .. }) => {
                    format!("the value is `{value}`")
                }
                Some(UnmetCondition::Constraint { wanted, .. }) => {
                    format!("`{}` is not set", wanted.setting.label)
                }
                Some(UnmetCondition::Buckconfig { key, wanted, .. }) => {
                    format!("`{key}` is not `{wanted}`")
                }
                None => "matches too".to_owned(),
            };
            text += &format!("\n- `{key}`: {reason}");
        }
        Ok(text)
    }

    fn about_label(&self, label: Label) -> Option<String> {
        let target = self.target(label)?;
        let about = match target.rule.kind {
            RuleKind::Configuration => self.about_configuration_target(label).unwrap_or_default(),
            RuleKind::Normal | RuleKind::Toolchain => match self.configuration(&target) {
                Ok(configuration) => self.about_configuration(&target, configuration),
                Err(error) => error.message.clone(),
            },
        };
        Some(format!("`{}` `{label}`\n\n{about}", target.rule.symbol.name))
    }

    fn about_configuration_target(&self, label: Label) -> Option<String> {
        let analysis = self.snapshot.interpreter().configuration_providers(label).ok()?;
        let held = analysis
            .platform
            .as_ref()
            .map(|platform| &platform.values)
            .or(analysis.condition.as_ref());
        let values = match (analysis.value, analysis.setting) {
            (Some(value), _) => return Some(format!("A value of `{}`.", value.setting.label)),
            (None, Some(setting)) => self.values_of(setting),
            (None, None) => held?.constraints.iter().map(|held| held.value).collect(),
        };
        Some(values.iter().map(|value| format!("- `{value}`")).join("\n"))
    }

    fn about_configuration(&self, target: &Target, configuration: Configuration) -> String {
        let values =
            configuration.constraints().iter().map(|held| format!("\n- `{}`", held.value)).join("");
        let semantics = self.snapshot.semantics();
        let entries = |attr| {
            let list = semantics.resolve_alone(target, attr, configuration);
            list.iter().flat_map(Value::items).filter_map(Value::label).collect_vec()
        };
        let all =
            [target.rule.target_compatible_with.clone(), entries(AttrId::TARGET_COMPATIBLE_WITH)]
                .concat();
        let matches =
            |entry| Ok(semantics.matches(entry, configuration, target.label.cell())?.is_some());
        let failing =
            unsatisfied(&all, &entries(AttrId::COMPATIBLE_WITH), matches).unwrap_or_default();
        let verdict = if failing.is_empty() {
            String::new()
        } else {
            format!("\n\n**Incompatible**: it needs `{}`", failing.iter().join("`, `"))
        };
        format!("Configured as `{configuration}`\n{values}{verdict}")
    }

    /// A keyword argument, or an attribute.
    fn about_argument(&self, token: usize) -> Option<String> {
        let name = self.document.keyword(&(token..token + 1))?;
        let bracket = self.document.tokens[token].parent?;
        let function = self.with_names(|names| names.function_called_at(bracket))?;
        let param = function.params.regular_params().find(|param| param.name == name)?;
        Some(format!("```python\n{}\n```\n{}", parameter(param), prose(param.docs.as_ref())))
    }

    fn about_name(&self, token: usize) -> Option<String> {
        let docs = self.with_names(|names| names.docs_at(token))?;
        let text = prose(docs.get_doc_string());
        let function = match docs {
            DocItem::Member(DocMember::Function(function)) => Some(function),
            DocItem::Type(class) => class.constructor,
            DocItem::Member(DocMember::Property(_)) | DocItem::Module(_) => None,
        };
        let Some(function) = function else {
            return if text.is_empty() { None } else { Some(text) };
        };
        let all = parameters(&function);
        let shown =
            all.iter().take(MOST_PARAMETERS).map(|(text, _)| format!("    {text},\n")).join("");
        let rest = if all.len() > MOST_PARAMETERS { "    …\n" } else { "" };
        Some(format!("```python\n{}(\n{shown}{rest})\n```\n{text}", self.document.word(token)))
    }

    pub fn signature(&self, offset: usize) -> Option<SignatureHelp> {
        let document = &self.document;
        let (bracket, function) = self.with_names(|names| {
            let mut brackets = document.brackets_around(offset);
            brackets.find_map(|bracket| Some((bracket, names.function_called_at(bracket)?)))
        })?;
        let all = parameters(&function);
        let mut items = document.items(bracket);
        items.retain(|item| document.tokens[item.start].span.start <= offset);
        let after_comma = document.token_before(offset).is_some_and(|before| {
            before == bracket
                || document.is_mark(before, ",") && document.tokens[before].parent == Some(bracket)
        });
        let active = if after_comma {
            items.len()
        } else if let Some(name) = items.last().and_then(|item| document.keyword(item)) {
            all.iter().position(|(_, param)| param.name == name).unwrap_or(all.len())
        } else {
            items.len().saturating_sub(1)
        };
        let information = all.iter().map(|(text, param)| ParameterInformation {
            label: ParameterLabel::Simple(text.clone()),
            documentation: Some(Documentation::MarkupContent(markdown(prose(param.docs.as_ref())))),
        });
        let signature = SignatureInformation {
            label: format!(
                "{}({})",
                document.word(bracket - 1),
                all.iter().map(|(text, _)| text).join(", ")
            ),
            documentation: Some(Documentation::MarkupContent(markdown(prose(
                function.docs.as_ref(),
            )))),
            parameters: Some(information.collect()),
            active_parameter: None,
        };
        Some(SignatureHelp {
            signatures: vec![signature],
            active_signature: Some(0),
            active_parameter: Some(active as u32),
        })
    }
}
