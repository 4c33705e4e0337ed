"""An experiment's tables and figures."""
