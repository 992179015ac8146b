"""The one model of the claim rate: its table, its terms, its fit and its scan."""
