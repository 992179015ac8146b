"""The explorer: one page that filters the claims offline."""
