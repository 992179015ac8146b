"""What is still to come: forecasts and early warning."""
