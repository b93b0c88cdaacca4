"""The line and its physics, and the types that every other package exchanges."""
