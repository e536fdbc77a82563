"""`turnstile` and `python -m turnstile`."""

import atexit
import gc
import sys
import traceback

from turnstile._imports import prefer_own


def main() -> None:
    # Otherwise a fifth of a small run goes to collecting what it has just loaded, then and at its exit.
    gc.set_threshold(200_000, 1, 1)
    atexit.register(gc.freeze)
    prefer_own(always=True)
    try:
        from turnstile import cli
    except Exception:
        # Python's own exit code for this would be 1, which means a violation.
        traceback.print_exc(limit=-1)
        print("error: internal error: Turnstile cannot start. Install it again.", file=sys.stderr)
        sys.exit(4)
    cli.main()


if __name__ == "__main__":
    main()
