"""The charts, as SVG."""
