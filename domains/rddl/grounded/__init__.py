"""From declarations to a program: one graph of expressions, with the non-fluents folded away."""
