"""What may raise an event. A detector reads the model and returns sightings; it changes nothing."""
