"""The command line: one parser, and a module for each command."""
