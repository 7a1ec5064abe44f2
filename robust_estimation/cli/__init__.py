"""The `robust-estimation` command: one file for each subcommand."""
