//! Keeps what the interpreter answered on disk, under everything that it read.
