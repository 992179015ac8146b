"""The pages, files and terminal text."""
