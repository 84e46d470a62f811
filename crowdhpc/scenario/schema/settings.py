"""Changing a scenario's tables by dotted keys, as `--set` and `with_settings` do."""

from typing import Any

from .messages import Origin

# If one of these keys has a table, that table's keys are the user's own names, whose letter case counts.
_KEYED_BY_NAME = ("knows", "floors")


def _has_names(key: Any, value: Any) -> bool:
    return isinstance(value, dict) and str(key).lower() in _KEYED_BY_NAME


def tidied(tables: Any) -> Any:
    """A deep copy of nested tables, in the form that the schema expects.

    Keys become lower case, unless that would merge two. A lone [crowd], [threat] or the like becomes a list
    of one.
    """
    if isinstance(tables, list | tuple):
        return [tidied(entry) for entry in tables]
    if not isinstance(tables, dict):
        return tables
    lowered = {
        str(key).lower(): dict(value) if _has_names(key, value) else tidied(value)
        for key, value in tables.items()
    }
    for name in "crowd", "threat", "measure", "stairs", "zones", "places", "gates", "escalators", "lifts":
        if isinstance(lowered.get(name), dict):
            lowered[name] = [lowered[name]]
    return lowered if len(lowered) == len(tables) else dict(tables)


def apply_settings(tables: dict[str, Any], settings: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """A copy of the tables with dotted keys set. A value of None removes a key."""
    tables = tidied(tables)
    for key, value in settings.items():
        holder: Any = tables
        *parents, last = key.lower().replace("[", ".").replace("]", "").split(".")
        for depth, part in enumerate([*parents, last]):
            if (
                isinstance(holder, list)
                and len(holder) == 1
                and isinstance(holder[0], dict)
                and not part.isdigit()
            ):
                holder = holder[0]
            if isinstance(holder, list) and not (part.isdecimal() and int(part) < len(holder)):
                raise origin.error(
                    key,
                    f"choose an entry of {'.'.join(parents[:depth])} by number, from 0 to {len(holder) - 1}",
                )
            if not isinstance(holder, dict | list):
                raise origin.error(
                    key, f"{'.'.join(parents[:depth])} is a value, not a table; set it as a whole"
                )
            if depth < len(parents):
                holder = holder[int(part)] if isinstance(holder, list) else holder.setdefault(part, {})
        if parents and _has_names(parents[-1], holder):
            last = next((name for name in holder if name.lower() == last), key[-len(last) :])
        if isinstance(holder, list):
            holder[int(last)] = value
        elif value is None:
            holder.pop(last, None)
        else:
            holder[last] = value
    return tables
