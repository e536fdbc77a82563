"""Finding and shrinking counterexamples in a family of small instances."""
