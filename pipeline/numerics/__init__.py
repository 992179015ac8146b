"""The optimiser, the root finder, grids and splines. They know nothing of warranties."""
