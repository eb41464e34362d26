//! A client of the Remote Execution API, behind a blocking interface.
