"""The best policy under linear constraints, for any model (Altman, "Constrained Markov Decision Processes").

A small model is `listed`. Its `linear_program` over occupation measures proposes an answer in floats, which `columns`
makes exact and proves by the dual. With one constraint, `multiplier` bounds the answer on any model that can be solved.
`optimum` chooses between the two.
"""
