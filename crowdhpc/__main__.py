"""`python -m crowdhpc` is the `crowdhpc` command."""

from .cli import main

raise SystemExit(main())
