"""The operator's page and HTTP API."""
