"""What a run, an ensemble or a calibration found, in words."""

from typing import Any

# Rows of a name and a value, for the terminal or the page.
Lines = list[tuple[str, str]]


def seconds(time: float) -> str:
    return f"{time:.1f} s" if time < 1000 else f"{time:,.0f} s"


def with_interval(estimate: dict[str, Any], unit: str = " s", form: str = ".1f") -> str:
    """Format an estimate from an ensemble's summary, with its interval or as the bound that it is."""
    value, low, high = (estimate[name] for name in ("value", "low", "high"))
    if value is None:
        return "unknown"
    if "bound" in estimate:
        return f"{estimate['bound']} {value:{form}}{unit}".rstrip()
    return f"{value:{form}}{unit}" + (
        " (too few runs for an interval)" if low is None else f" ({low:{form}} to {high:{form}})"
    )


def label_of(values: dict[str, Any]) -> str:
    """Return the label of an ensemble's case, from its swept values."""
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def place_of(found: dict[str, Any]) -> str:
    """Format the place `at` which an entry of a summary is, and what it is `on`."""
    return f"({', '.join(f'{round(c, 1) + 0:.10g}' for c in found['at'])})" + (
        f" on {found['on']}" if "on" in found else ""
    )


def _how_long(summary: dict[str, Any]) -> str:
    times = summary.get("clearing_times", {})
    parts = [
        f"{word} after {seconds(times[share])}"
        for share, word in (("50", "half"), ("95", "95%"))
        if times.get(share)
    ]
    first = seconds(times["100"]) if times.get("100") else f"not empty after {seconds(summary['time'])}"
    if not times.get("100") and summary.get("settled_at"):
        first = f"{seconds(summary['settled_at'])}, but for those who are overcome or stay"
    return first + f"; {', '.join(parts)}" * bool(parts)


def _load(load: dict[str, Any]) -> Lines:
    """The line for the peak load, after the alarm if there is one. Frames alone tell only the peak."""
    limit = f"{load['danger_load']:,g} N/m"
    peak = f"{load['peak']:,.0f} N/m"
    peak += f", at {place_of(load)}, after {seconds(load['time'])}" if "at" in load else ""
    if not load.get("people", load["peak"] > load["danger_load"]):
        return [("peak load", f"{peak}; no alarm, since nobody bears over {limit}")]
    alarm = f"people bear over {limit}"
    if "people" in load:
        when = f"for {seconds(load['seconds'])} from {seconds(load['from'])} on"
        alarm = f"up to {load['people']:,.0f} {alarm}, {when}"
    return [("danger of a crush", alarm), ("peak load", peak)]


def _smoke(summary: dict[str, Any]) -> Lines:
    """The lines for the safety margin and the doses."""
    found = summary["tenability"]
    margin = f"no place that people used is untenable within {seconds(found['until'])}"
    if summary["safety_margin"] is not None:
        times = (
            f"untenable after {seconds(found['available'])}, and in use until {seconds(found['required'])}"
        )
        margin = f"{summary['safety_margin']:+,.1f} s, at {place_of(found)}: {times}"
    margin += "; it may yet shrink, since people are left" * (
        summary.get("evacuation_time") is None and not summary.get("settled_at")
    )
    if "doses" not in summary:
        return [("safety margin", margin)]
    overcome = f"{summary['incapacitated']:,.0f}" if summary["incapacitated"] else "nobody"
    for first in summary["overcome"][:1]:
        overcome += f", the first after {seconds(first['time'])} at {place_of(first)}"
    return [
        ("safety margin", margin),
        ("overcome", f"{overcome}; highest dose {summary['doses']['highest']:.2g}"),
    ]


def _congestion(danger: dict[str, Any]) -> str:
    limit = f"over {danger['density']:g} people/m²"
    if not danger["area"]:
        return f"never {limit}"
    anywhere = f" for {seconds(danger['seconds'])}" if danger.get("seconds") else ""
    at_once = f", at most {danger['largest_area']:.3g} m² at once" if danger.get("largest_area") else ""
    longest = seconds(danger["longest_at_one_place"])
    return f"{limit}{anywhere}, on {danger['area']:,.4g} m² in all{at_once}; one place for {longest}"


def _who_is_left(summary: dict[str, Any]) -> str:
    inside = summary["ledger"]["agents"] + summary["ledger"]["grid"]
    parts = [
        f"{part['people']:,.0f}, most densely at {place_of(part)}: {part['why']}"
        for part in summary.get("left", [])
    ]
    return "; ".join(parts) or (
        "nobody" if inside < 0.5 else f"{inside:,.0f} of {inside + summary['ledger']['exited']:,.0f}"
    )


def answers(summary: dict[str, Any]) -> Lines:
    """Return the headline answers of one run, from the time to empty to who is left."""
    lines = []
    if list(summary["exits"]) != ["boundary"] or any(summary.get("clearing_times", {}).values()):
        lines.append(("time to empty", _how_long(summary)))
    lines += _smoke(summary) if "tenability" in summary else []
    lines += _load(summary["load"]) if "load" in summary else []
    if worst := summary.get("worst"):
        unit = "m²" if len(worst["at"]) == 2 else "m"
        lines.append(
            (
                "worst density",
                f"{worst['density']:.3g} people/{unit}, at {place_of(worst)}, after {seconds(worst['time'])}",
            )
        )
    elif summary["peak_density"] is not None:
        lines.append(("peak density", f"{summary['peak_density']:.4g}"))
    if "danger" in summary:
        lines.append(("congestion", _congestion(summary["danger"])))
    return [*lines, ("left inside", _who_is_left(summary))]


def answers_of_case(case: dict[str, Any]) -> Lines:
    """Return the headline answers of one case of an ensemble, with 95% intervals."""
    times = case["evacuation_time"]
    lines = [
        ("mean time to empty", with_interval(times["mean"])),
        ("95th percentile", with_interval(times["p95"])),
    ]
    if "difference" in case:
        lines.append(("against the first case", with_interval(case["difference"], form="+.1f")))
    if case.get("safety_margin", {}).get("value") is not None:
        lines.append(("mean safety margin", with_interval(case["safety_margin"], form="+.1f")))
    if case.get("incapacitated", {}).get("value"):
        lines.append(("mean overcome", with_interval(case["incapacitated"], "")))
    if case.get("peak_load", {}).get("value") is not None:
        lines += [("danger of a crush", f"in {case['alarms']} of the runs")] * bool(case["alarms"])
        lines.append(("mean peak load", with_interval(case["peak_load"], " N/m", ".0f")))
    if case["peak_density"]["value"] is not None:
        lines.append(("mean worst density", with_interval(case["peak_density"], " people/m²", ".2f")))
        danger = (
            f"{case['danger_seconds']['value']:.1f} s, on {case['danger_area']['value']:.1f} m², on average"
        )
        lines.append(("congested for", danger))
    counts = {"failed": case["failed"], "did not empty": case["not_empty"]}
    return [
        *lines,
        ("runs", f"{case['runs']}" + "".join(f"; {count} {what}" for what, count in counts.items() if count)),
    ]


def as_table(lines: Lines) -> str:
    return "\n".join(f"  {name:<22} {value}" for name, value in lines)


def ensemble_text(summary: dict[str, Any]) -> str:
    parts = [
        f"{label_of(case['values']) or 'All runs'}:\n{as_table(answers_of_case(case))}"
        for case in summary["cases"][:20]
    ]
    parts += [f"And {len(summary['cases']) - 20} more cases."] * (len(summary["cases"]) > 20)
    if shares := summary["importance"]:
        parts.append(
            "Share of the variance in time:\n"
            + as_table([(key, f"{share:.0%}") for key, share in shares.items()])
        )
    return "\n".join([*parts, "In brackets, 95% confidence intervals."])


def comparison_text(found: dict[str, float]) -> str:
    """Format the clearing times that `compare` found as a table."""
    names = {"time_50": "half are out", "time_95": "95% are out", "evacuation_time": "all are out"}
    names |= {"p95": "its 95th percentile"} if "p95_first" in found or "p95_second" in found else {}

    def cell(key: str, sign: str = "") -> str:
        return f"{found[key]:{sign}12.1f}" if key in found else f"{'–' if sign else 'not reached':>12}"

    lines = [("seconds until", f"{'A':>12}{'B':>12}{'A − B':>12}")] + [
        (name, cell(f"{key}_first") + cell(f"{key}_second") + cell(f"{key}_difference", "+"))
        for key, name in names.items()
    ]
    if "low" in found:
        lines.append(
            ("A − B, all out", f"{found['low']:+.1f} to {found['high']:+.1f} s, with 95% confidence")
        )
    return as_table(lines)


def calibration_text(summary: dict[str, Any]) -> str:
    def found(key: str) -> str:
        low, high = summary["intervals"][key]
        if key in summary["undetermined"]:
            return f"not determined: {summary['undetermined'][key]}"
        return f"{summary['fitted'][key]:.4g} (95% interval {low:.4g} to {high:.4g})"

    misfit = f"{summary['misfit']:.3g} {summary['unit']}"
    if summary["relative_misfit"] is not None:
        misfit += f", or {summary['relative_misfit']:.1%} of the observations"
    return f"After {summary['trials']} trials:\n" + as_table(
        [*((key, found(key)) for key in summary["fitted"]), ("misfit", misfit)]
    )
