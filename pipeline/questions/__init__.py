"""Questions about any selection: a thin layer on the published data and the run's statistics."""
