"""`python -m crowdhpc` is the `crowdhpc` command."""

from .cli.commands import main

raise SystemExit(main())
