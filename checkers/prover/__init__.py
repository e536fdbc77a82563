"""Proofs by induction. This package finds them, and `checkers.verify_proof` checks them on its own."""
