"""What the text of one cell means: a number, a date, a unit or a name."""
