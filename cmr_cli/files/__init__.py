"""Bytes on disk, and the plain text formats YAML and JSON. Nothing here knows what a file is about."""
