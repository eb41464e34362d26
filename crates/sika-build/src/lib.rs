//! Hands the actions that rules declare to Ninja.
