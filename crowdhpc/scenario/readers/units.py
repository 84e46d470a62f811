"""The units that files may be in."""

# The US survey foot, in metres.
_SURVEY_FOOT = 1200 / 3937
# The size of each unit of length, in metres.
METRES = {
    "m": 1.0, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3, "in": 0.0254, "ft": 0.3048, "yd": 0.9144,
    "miles": 1609.344, "microinches": 2.54e-8, "mils": 2.54e-5, "ångströms": 1e-10, "nm": 1e-9, "µm": 1e-6,
    "decametres": 10.0, "hectometres": 100.0, "gigametres": 1e9, "astronomical units": 1.495978707e11,
    "light years": 9.4607304725808e15, "parsecs": 3.0856775814914e16, "US survey feet": _SURVEY_FOOT,
    "US survey inches": _SURVEY_FOOT / 12, "US survey yards": 3 * _SURVEY_FOOT,
    "US survey miles": 5280 * _SURVEY_FOOT,
}  # fmt: skip
# The size of each unit of time, in seconds.
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
# Units of body weight. A column `mass` in one of these is not a number of people.
WEIGHTS = ("kg", "lb", "g", "st")

# The other ways to write each unit, in the singular.
_SPELLINGS = {
    "m": "metre meter", "mm": "millimetre millimeter", "cm": "centimetre centimeter",
    "km": "kilometre kilometer", "in": 'inch inches " ″', "ft": "foot feet ' ′", "yd": "yard",
    "s": "sec second", "ms": "millisecond", "min": "min minute", "h": "hr hour",
    "kg": "kg kilo kilogram", "lb": "lb pound", "%": "percent",
}  # fmt: skip
_NAMES = {
    word + end: unit for unit, words in _SPELLINGS.items() for word in words.split() for end in ("", "s")
}


def unit_named(text: str) -> str:
    """The short name of a unit as a file spells it, such as "ft" for "in feet"; or else the text itself."""
    text = text.strip().lower().removeprefix("in ").rstrip(".")
    return _NAMES.get(text, text)
