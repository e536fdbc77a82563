"""Daily and weekly instances, their formulas, hypotheses and states."""
