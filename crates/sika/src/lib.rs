//! A build-file frontend: from BUCK files to a configured target graph, with no daemon.
