//! Finds what the last word of an unfinished command line stands for.

use clap::{Arg, Args, Command, FromArgMatches};

use crate::ProjectFlags;

/// The kinds of argument whose values come from the project.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Argument {
    Pattern,
    Query,
    Modifier,
    /// A platform or a setting.
    ConfigurationTarget,
    /// A name that `sika docs` knows.
    Symbol,
}

impl Argument {
    /// By the name that the help gives its value, so that a new command completes without a word here.
    fn of(argument: &Arg) -> Option<Argument> {
        let name = match argument.get_value_names() {
            Some([name, ..]) => name.to_string(),
            _ => argument.get_id().as_str().to_uppercase(),
        };
        match name.as_str() {
            "PATTERN" | "TARGET" | "PACKAGE" | "OLD" => Some(Argument::Pattern),
            "QUERY" => Some(Argument::Query),
            "MODIFIER" => Some(Argument::Modifier),
            "PLATFORM" | "SETTING" => Some(Argument::ConfigurationTarget),
            "SYMBOL" => Some(Argument::Symbol),
            _ => None,
        }
    }
}

pub struct Typed {
    pub argument: Argument,
    /// The last word, without its quotes.
    pub word: String,
    /// Where the value starts in it, which is not 0 in `--modifier=op`.
    value_start: usize,
    /// Those of `-C`.
    pub folders: Vec<String>,
    /// The options before it that change what the project's files mean, each as `--name=value`.
    project_options: Vec<String>,
}

impl Typed {
    pub fn pattern(word: String) -> Typed {
        Typed {
            argument: Argument::Pattern,
            word,
            value_start: 0,
            folders: Vec::new(),
            project_options: Vec::new(),
        }
    }

    /// `None` if the last word is a command, a flag, a file or anything else that a shell completes without sika.
    pub fn read(root: &Command, line: &str) -> Option<Typed> {
        let mut root = root.clone();
        // This gives each command the global flags.
        root.build();
        let mut words = split(line);
        let mut typed = Typed::pattern(words.pop()?);

        let project_flags = project_command();
        let mut command = &root;
        let mut positionals = 0;
        let mut awaits_value: Option<&Arg> = None;
        for word in words.iter().skip(1) {
            let mut value = word.as_str();
            if awaits_value.is_none() {
                if word == "--" {
                    return None;
                } else if word.starts_with('-') {
                    let Some((option, attached)) = option_in(command, word) else { continue };
                    awaits_value = Some(option);
                    let Some(attached) = attached else { continue };
                    value = attached;
                } else if let Some(subcommand) = command.find_subcommand(word)
                    && positionals == 0
                {
                    command = subcommand;
                } else if !word.starts_with('@') {
                    positionals += 1;
                }
            }
            let Some(option) = awaits_value.take() else { continue };
            if option.get_short() == Some('C') {
                typed.folders.push(value.to_owned());
            } else if let Some(long) = option.get_long()
                && project_flags.get_arguments().any(|flag| flag.get_long() == Some(long))
            {
                typed.project_options.push(format!("--{long}={value}"));
            }
        }

        let argument = match awaits_value {
            Some(option) => option,
            None if typed.word.starts_with('@') => return None,
            None if typed.word.starts_with('-') => {
                let (option, value) = option_in(command, &typed.word)?;
                typed.value_start = typed.word.len() - value?.len();
                option
            }
            None => positional(command, positionals)?,
        };
        typed.argument = Argument::of(argument)?;
        Some(typed)
    }

    pub fn value(&self) -> &str {
        &self.word[self.value_start..]
    }

    pub fn project_flags(&self) -> Option<ProjectFlags> {
        let matches = project_command().try_get_matches_from(&self.project_options).ok()?;
        ProjectFlags::from_arg_matches(&matches).ok()
    }
}

fn project_command() -> Command {
    ProjectFlags::augment_args(Command::new("sika").no_binary_name(true))
}

/// The option that a word names, if that takes a value, and the value if it is in the same word.
fn option_in<'c, 'w>(command: &'c Command, word: &'w str) -> Option<(&'c Arg, Option<&'w str>)> {
    let mut options = command.get_arguments().filter(|option| option.get_action().takes_values());
    if let Some(long) = word.strip_prefix("--") {
        let (name, value) = match long.split_once('=') {
            Some((name, value)) => (name, Some(value)),
            None => (long, None),
        };
        let is_named = |option: &&Arg| {
            option.get_long() == Some(name)
                || option.get_all_aliases().unwrap_or_default().contains(&name)
        };
        return Some((options.find(is_named)?, value));
    }
    let mut letters = word.strip_prefix('-')?.chars();
    let letter = letters.next()?;
    let option = options.find(|option| option.get_short() == Some(letter))?;
    match letters.as_str() {
        "" => Some((option, None)),
        value => Some((option, Some(value.strip_prefix('=').unwrap_or(value)))),
    }
}

/// The argument that takes a word after this many others.
fn positional(command: &Command, before: usize) -> Option<&Arg> {
    let takes_many = |argument: &Arg| matches!(argument.get_action(), clap::ArgAction::Append);
    let mut arguments = command.get_positionals().enumerate();
    let (_, argument) =
        arguments.find(|&(index, argument)| index == before || takes_many(argument))?;
    Some(argument)
}

/// Splits as a shell would, but accepts a quote that is not closed yet. A line that ends in a space has an empty last
/// word.
fn split(line: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut word: Option<String> = None;
    let mut quote = None;
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match (letter, quote) {
            (_, Some(open)) if letter == open => quote = None,
            ('\'' | '"', None) => {
                quote = Some(letter);
                word.get_or_insert_default();
            }
            ('\\', None | Some('"')) => word.get_or_insert_default().extend(letters.next()),
            (_, None) if letter.is_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(letter),
        }
    }
    words.push(word.unwrap_or_default());
    words
}
