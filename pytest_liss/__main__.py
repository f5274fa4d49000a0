"""`python -m pytest_liss` is the command `liss`."""

from pytest_liss.cli import main

raise SystemExit(main())
