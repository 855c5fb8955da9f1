"""``python -m volfit``: the same as the `volfit` command."""

from volfit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
