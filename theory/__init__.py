"""What is said: instances, cost formulas, hypotheses, the claim language and the paper's claims."""
