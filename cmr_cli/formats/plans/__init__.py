"""Plans as JSON, CSV and xlsx files."""
