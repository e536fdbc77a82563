"""The weekly model as a sampler, and as an approximation of the daily one."""
