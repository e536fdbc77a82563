"""Every size at which one method takes over from another. Each changes the time that an answer takes, never its truth.

Read them as `thresholds.NAME`, so that a test can force a method by changing one value here.
"""

# ---- Which solver. `exact_mdp.placement.accelerators` makes the choice.

COMPILED_FROM = 60_000
"""Below this many rows of decision trees in a sweep, NumPy is done before the compiled kernel has been loaded."""
LUMPED_FROM = 100_000
"""Below this many stored states, compiling a kernel for lumped states takes longer than it saves."""
ESTIMATED_FROM = 200_000
"""Below this many stored states, listing them is quicker than estimating their number."""

# ---- Value iteration, by stored states

FEW_SWEEPS_UP_TO = 2000
"""Up to here rational solving is quicker than waiting for a slowly mixing chain, so the sweeps are capped."""
EXTRAPOLATED_FROM = 5000
"""From here a sweep of a graph costs enough for extrapolation to pay."""
WATCHED_UP_TO = 5000
"""Above this, the residual is not measured at every sweep."""

# ---- Rational solving

LIFTED_FROM = 400
"""From this many coupled unknowns, numeric-symbolic lifting beats dense elimination."""
QUICKLY_EXACT_UP_TO = 5000
"""Up to this many stored states exact figures take a few seconds at worst, so a witness is given in them."""
POLICIES_QUICKLY_EXACT_UP_TO = 1000
"""A policy that is followed in another model is evaluated exactly unasked, if it reaches no more states than this."""
SLOWLY_EXACT_FROM = 20_000
"""From this many stored states an exact solve takes minutes, so a proof is tried first to settle the ties."""

# ---- Constraints

LINEAR_PROGRAM_UP_TO = 5000
"""Up to this many states, a constrained model is solved by its linear program, and exactly."""
LINEAR_PROGRAM_UP_TO_EDGES = 150_000
"""That also needs at most so many choices and outcomes in all."""

# ---- Checking

THREADED_FROM = 100_000
"""From this many post-decision states, the cases of a claim are shared among threads."""
POINTS_IN_PARALLEL_UP_TO = 100_000
"""Above this many states a model uses every core, and much memory, so a sweep takes its points one at a time."""
FAIL_FAST_FROM = 1_000_000
"""From this many states in the domain, the check of a claim stops once it is violated."""
SAMPLED_CASES = 256
"""A check that may stop tries so many cases before it grounds the rest."""
STREAMED_FROM = 10_000_000
"""From this many stored states a check is streamed over the lumped states, and no whole domain is laid out."""

# ---- Event models, by the nodes of a window

SLAB = 65_000
"""A claim is scanned at about so many states at once, whose arrays fit the processor's cache."""
ROWS_KEPT_UP_TO = 2**22
"""Up to this many moves in all, a window keeps them spread out over its states."""
DENSE_UP_TO = 300
"""Up to here a dense inverse is done before SciPy has been loaded."""
FACTORISED_UP_TO = 30_000_000
"""Up to this product of a window's nodes and its cross-section, factorising beats compiled sweeps."""
FACTORISED_UP_TO_SECTION = 1100
"""Up to this cross-section it still does, if there is little discounting."""
EVENTS_QUICKLY_EXACT_UP_TO = 400
"""Up to here exact values take a fraction of a second, so they are worked out unasked."""
