"""Search, shrinking, parameter sweeps, the audit of the paper and the gallery of found cases."""
