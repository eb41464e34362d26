//! Areas of shapes.

mod square;

pub use square::Square;
