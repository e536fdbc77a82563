"""`turnstile` and `python -m turnstile`."""

import sys
import traceback

from turnstile._imports import prefer_own


def main() -> None:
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
