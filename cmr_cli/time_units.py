"""The units of time that cmr knows, and their lengths. A year has 365.25 days, and a month is a twelfth of that."""

UNIT_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86400,
    "week": 604800,
    "month": 2629800,
    "year": 31557600,
}


def converted(amount: float, unit: str, to: str) -> float:
    """Express a length of time in another unit."""
    return amount if unit == to else amount * UNIT_SECONDS[unit] / UNIT_SECONDS[to]
