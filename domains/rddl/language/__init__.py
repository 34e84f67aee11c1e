"""Read RDDL: find an instance's files, parse them, and check their declarations."""
