"""The optimal cost is bounded from below by information relaxation.

A planner who knows every future arrival does at least as well as any real one. That stays so if they must also pay a
martingale `penalty`, whose mean is 0 for whoever does not look ahead (Brown, Smith and Sun 2010). A penalty that is
linear in the decisions leaves a convex `inner` problem (Brown and Smith 2014), whose mean is the `estimate`. The
penalty's weights are those that make that mean highest, by `pathwise` optimisation.
"""
