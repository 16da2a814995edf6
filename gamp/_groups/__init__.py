"""Columns that are identical or nearly so, whose unknowns need a joint posterior."""
