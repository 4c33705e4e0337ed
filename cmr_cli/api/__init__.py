"""The public functions, and the work of each command. Import the public names from ``cmr_cli``."""
