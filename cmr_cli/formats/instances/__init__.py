"""Files that describe an instance: cmr's own format, site tables, crews and routing benchmarks."""
