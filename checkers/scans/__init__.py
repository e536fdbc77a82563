"""Ways through a domain. A scan counts and finds; it never decides what a claim means."""
