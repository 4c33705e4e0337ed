"""The solution methods. Each turns a problem and options into a schedule."""
