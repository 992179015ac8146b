"""One table of life data in, a `LifeAnalysis` out: the work behind `fieldlife analyze`."""
