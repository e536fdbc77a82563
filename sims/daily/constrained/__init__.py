"""The daily learner under linear constraints, by Lagrangian relaxation.

The `learner` trains the actor-critic on the priced instance. A `master` program over the policies so far proposes the
prices, and then the weights for `averaging` their actors. `levels` evaluates each policy, and `outcome` reports on the
one that is chosen.
"""
