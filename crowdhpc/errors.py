"""Errors that end a run with one message rather than a traceback, and warnings."""

import sys

NOT_FINITE = "the state holds NaN or infinity; check the scenario for extreme values, or make time.dt smaller"


class CrowdError(Exception):
    """A failure that every rank raises together, so that it can be printed once."""

    exit_status = 1


class InputError(CrowdError, ValueError):
    """Something the user gave cannot be used. The message says where, and how to mend it."""

    exit_status = 2


def cause_of(error: Exception, most_letters: int = 100) -> str:
    """Return what a library's error says, as the start of one line."""
    return " ".join(str(error).split())[:most_letters]


def warn(text: str) -> None:
    """Print a warning to standard error, on whichever rank calls this."""
    print(f"crowdhpc: warning: {text}", file=sys.stderr, flush=True)
