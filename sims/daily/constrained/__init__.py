"""The daily learner under linear constraints, by Lagrangian relaxation.

The `learner` trains the actor-critic on the priced instance, at the prices that a `master` program over its policies so
far proposes. `steering` then makes one policy of them by `averaging`. `levels` evaluates each policy, and `outcome`
reports on the one that is chosen.
"""
