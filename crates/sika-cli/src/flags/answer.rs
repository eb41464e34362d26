//! The flags of the commands that say why.

use std::io::{self, Write};

use anstream::{AutoStream, ColorChoice};
use sika_explain::{Answer, Page, TextOptions};

use crate::Session;

#[derive(clap::Args)]
pub struct AnswerFlags {
    /// Cut no list or value short
    #[arg(long)]
    all: bool,
    /// Print the whole answer as JSON
    #[arg(long)]
    json: bool,
}

impl AnswerFlags {
    pub fn print(&self, session: &Session, answer: &dyn Answer) -> io::Result<()> {
        if self.json {
            let json = answer.json();
            return session.console.out().json(&json);
        }
        let colour = AutoStream::choice(&io::stdout()) != ColorChoice::Never;
        let text = Page::render(answer, &session.project, TextOptions { colour, all: self.all });
        session.console.out().write_all(text.as_bytes())
    }
}
