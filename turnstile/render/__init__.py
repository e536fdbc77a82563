"""Results for the terminal, pages, LaTeX, plots, CSV and JUnit."""
