"""A site's settings, and the processes that run its services."""
