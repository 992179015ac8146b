"""A project's folder, its lock, its logs and its published output."""
