"""The report's section on smoke: the safety margin, the doses, and who was overcome."""

from typing import Any

from ...storage.results import Results
from ..answers import place_of
from .html import paragraph, table

# The page lists at most so many of those who were overcome.
_MOST_LISTED = 50


def _about(results: Results) -> str:
    smoke = results.scenario.smoke
    assert smoke is not None
    return (
        f"A place is untenable once the visibility there is under {smoke.least_visibility:g} m, or "
        f"somebody who had stayed there would have a dose of {smoke.dose_limit:g}. That is the available "
        f"time (ASET), and it is looked for up to {results.scenario.time.end:g} s. The required time (RSET) "
        "is when the last person left the place. The safety margin is their least difference anywhere. Heat "
        "and irritants are not counted. White floor never became untenable, or was never used. "
        "Crosses mark those who were overcome."
    )


def section(results: Results, summary: dict[str, Any], maps: str) -> str:
    """Return the section's HTML, with that of its `maps`; or "" for a run with no smoke."""
    if "untenable_at" not in results.map_names:
        return ""
    found = maps + paragraph(_about(results))
    reached = summary.get("doses", {}).get("reached", [])
    found += table(
        ["dose of at least", "people"], [(f"{own['dose']:g}", f"{own['people']:,.0f}") for own in reached]
    )
    overcome = summary.get("overcome", [])
    rows = [(own["id"], own["group"], own["time"], place_of(own)) for own in overcome[:_MOST_LISTED]]
    found += table(["overcome: id", "group", "after (s)", "where"], rows)
    return found + paragraph(f"These are the first {_MOST_LISTED}; summary.json lists more.") * (
        len(overcome) > _MOST_LISTED
    )
