"""The parts of the `shut_in` detector, which judges a standing line by the volume that it loses."""
