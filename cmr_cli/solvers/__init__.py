"""The methods: each turns a problem and options into a schedule."""
