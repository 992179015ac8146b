"""The statistical stages in their order: for a fleet, a product line, or claims alone."""
