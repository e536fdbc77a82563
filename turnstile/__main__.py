"""`turnstile` and `python -m turnstile`."""

from turnstile._imports import prefer_own


def main() -> None:
    prefer_own(always=True)
    from turnstile import cli

    cli.main()


if __name__ == "__main__":
    main()
