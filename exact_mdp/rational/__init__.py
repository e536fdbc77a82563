"""Exact solving: policy iteration, and linear systems in rationals."""
