"""The commands, a module each. Each imports what is heavy inside its function, so that `--help` answers at once."""
