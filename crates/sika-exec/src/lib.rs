//! Runs actions and tests: the scheduler, digests, the journal and local processes.
