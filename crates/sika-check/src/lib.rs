//! Finds faults in every configuration at once.
