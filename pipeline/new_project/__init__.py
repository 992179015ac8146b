"""What `fieldlife init` makes of a user's exports."""
