"""Lets `python -m hres` stand for the `hres` command."""

from hres.cli import main

raise SystemExit(main())
