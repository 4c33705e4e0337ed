"""Tables in text, workbooks and DataFrames: separators, headers, numbers, dates and units."""
