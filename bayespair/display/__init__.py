"""Tables and printed accounts, from plain results."""
