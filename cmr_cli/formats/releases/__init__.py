"""Read a stored plan's files as the release that saved it did. No other folder knows how releases differ."""
