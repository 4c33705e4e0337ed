"""A plan as terminal text, as figures and as an HTML page."""
