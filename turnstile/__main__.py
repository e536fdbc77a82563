"""`turnstile` and `python -m turnstile`."""

import gc
import sys
import traceback

from turnstile._imports import prefer_own


def main() -> None:
    # At the default of 700, a tenth of a small run goes to collecting while modules load.
    gc.set_threshold(10_000)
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
