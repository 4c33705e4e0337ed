"""One mutable plan, with the rules, edits, moves and costs from which the searches and the booking are made."""
