"""The documents that cmr reads and writes. Each kind holds its own columns."""
