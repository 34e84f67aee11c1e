"""From files to checked declarations. Only this package needs the extra `[rddl]`."""
