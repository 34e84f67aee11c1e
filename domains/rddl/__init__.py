"""RDDL problems. `language` reads them, `grounded` folds them, and `machine` compiles them."""
