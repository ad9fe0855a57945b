"""Times and weights with their units, as people type and read them."""

import math
import re

from pdstsp.formats.table import words

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
TIME_NAMES = {"s": "seconds", "min": "minutes", "h": "hours"}
GRAMS = {"g": 1.0, "kg": 1000.0, "lb": 453.59237, "oz": 28.349523125}

_TIMES = {"s": r"s|secs?|seconds?", "min": r"mins?|minutes?", "h": r"h|hrs?|hours?"}
_WEIGHTS = {"g": r"g|grams?", "kg": r"kgs?|kilos?|kilograms?", "lb": r"lbs?|pounds?", "oz": r"oz|ounces?"}
_TERM = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]+)\.?\s*")
_CLOCK = re.compile(r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
_ODD_TIMES = re.compile(r"ms|msecs?|millis|milliseconds?|days?")


def time_unit(text: str) -> str | None:
    """`s`, `min` or `h`, however it is spelt."""
    return _symbol(text, _TIMES)


def heading_time_unit(heading: str) -> str | None:
    """The unit in `time [sec]` or `service_min`. One that we do not convert, such as `ms`, comes back as written."""
    units = [unit for word in words(heading) if (unit := word if _ODD_TIMES.fullmatch(word) else time_unit(word))]
    return units[-1] if units else None


def heading_weight_unit(heading: str) -> str | None:
    return next((unit for word in reversed(words(heading)) if (unit := _symbol(word, _WEIGHTS))), None)


def seconds_in(text: str) -> float | None:
    """The length of `30m`, `90 seconds`, `1 h 30 min` or `0:05:00`. None for anything else, and for a bare number."""
    text = text.strip().casefold()
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    if not text or len(text) > 100 or _TERM.sub("", text):
        return None
    terms = [(float(number), "min" if word == "m" else time_unit(word)) for number, word in _TERM.findall(text)]
    return sum(number * SECONDS[unit] for number, unit in terms if unit) if all(unit for _, unit in terms) else None


def weight_in(text: str) -> tuple[float, str] | None:
    """The number and the unit of `2.5 kg`."""
    match = _TERM.fullmatch(text.strip().casefold()[:100])
    return (float(match[1]), unit) if match and (unit := _symbol(match[2], _WEIGHTS)) else None


def exact(time: float, unit: str | None) -> str:
    return f"{time:.10g} {unit or ''}".strip()


def spoken(time: float, unit: str | None) -> str:
    """The two largest units, as in `1 h 53 min` or `4 min 10 s`. Without a unit, the number."""
    if unit is None or not math.isfinite(time) or (seconds := time * SECONDS[unit]) > 1e9:
        return exact(time, unit)
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    if round(seconds) < 3600:
        parts = zip(divmod(round(seconds), 60), ("min", "s"), strict=True)
    else:
        parts = zip(divmod(round(seconds / 60), 60), ("h", "min"), strict=True)
    return " ".join(f"{number} {name}" for number, name in parts if number)


def exact_and_spoken(time: float, unit: str | None) -> str:
    """As in `1.887579746 h, or 1 h 53 min`."""
    return ", or ".join(dict.fromkeys((exact(time, unit), spoken(time, unit))))


def _symbol(text: str, spellings: dict[str, str]) -> str | None:
    word = text.casefold().strip(" .").removeprefix("in ")
    return next((symbol for symbol, spelling in spellings.items() if re.fullmatch(spelling, word)), None)
