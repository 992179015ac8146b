"""The conditions under which a fleet's results carry a warning."""
