"""What is true of one instance: state indexing, Bellman sweeps, and certified and rational solvers."""
