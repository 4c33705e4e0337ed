"""The units of time that cmr knows, and their lengths. A year has 365.25 days."""

UNIT_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800, "year": 31557600}
