"""Everything that reads or writes a file, with a module for each kind of document."""
