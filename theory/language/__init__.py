"""The claim tree: parsing, sorts, meaning, grounding and printing."""
