"""`python -m netdiff`, the same as the `netdiff` command."""

from netdiff.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
