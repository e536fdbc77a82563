"""Claims held against solutions."""
