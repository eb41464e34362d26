//! Positions as the protocol counts them: in lines, and in UTF-16 code units within a line.

use std::ops::Range;

use lsp_types::Position;
use sika_docs::Document;

pub(crate) trait Positions {
    fn offset(&self, position: Position) -> usize;

    fn position(&self, offset: usize) -> Position;

    fn range(&self, span: Range<usize>) -> lsp_types::Range {
        lsp_types::Range::new(self.position(span.start), self.position(span.end))
    }
}

impl Positions for Document {
    fn offset(&self, position: Position) -> usize {
        let line = self.line(position.line as usize);
        let mut units = 0;
        for (at, character) in self.text[line.clone()].char_indices() {
            units += character.len_utf16();
            if units > position.character as usize {
                return line.start + at;
            }
        }
        line.end
    }

    fn position(&self, offset: usize) -> Position {
        let offset = self.text.floor_char_boundary(offset);
        let line = self.line_of(offset);
        let column = self.text[self.line(line).start..offset].encode_utf16().count();
        Position::new(line as u32, column as u32)
    }
}

#[cfg(test)]
mod tests {
    use sika_core::Cell;

    use super::*;

    #[test]
    fn columns_count_utf16_units() {
        let text = "x = 1\r\ny = \"é🦌\" + z\n".to_owned();
        let document = Document::new(Cell::new("root").root().join("BUCK"), text);
        let z = document.text.find('z').unwrap();
        assert_eq!(document.position(z), Position::new(1, 12));
        assert_eq!(document.offset(Position::new(1, 12)), z);
        assert_eq!(document.offset(Position::new(0, 99)), 5);
        assert_eq!(document.offset(Position::new(9, 0)), document.text.len());
    }
}
