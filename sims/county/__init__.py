"""A county's jail, Work Release and Home Detention, simulated person by person (Section 7 and EC.7)."""
