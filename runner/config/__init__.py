"""From a command line and YAML to checked, typed cells."""
