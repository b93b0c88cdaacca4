"""The real-time transient model: a Kalman filter on the water-hammer equations that calibrates itself."""
