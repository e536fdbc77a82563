"""Proofs by induction. `checkers.verify_proof` says what must be shown; this package finds how."""
