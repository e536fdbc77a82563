"""The weekly model, the actor-critic and the county simulator."""
