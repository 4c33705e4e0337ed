"""The kinds of file that cmr can write, by their suffixes, and the figures that it can draw of a plan."""

PLANS = (".json", ".csv", ".xlsx", ".html", ".ics", ".geojson")
PICTURES = (".png", ".svg", ".pdf")
MODELS = (".mps", ".lp")
TRACES = (".jsonl", ".md")
FIGURES = ("timeline", "map", "curves")
