"""An actor-critic on the daily model itself.

Actor and critic are both a `potential`: a sum of functions, each of the residents in one of the `runs`. `twins` are two
simulations with the same luck that differ by one decision. The critic is fitted to the difference in their costs, and
the actor to what the critic then says of each decision.
"""
