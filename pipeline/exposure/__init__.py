"""How long each unit was watched, in age and in mileage."""
