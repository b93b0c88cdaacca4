"""The starter files that `linewalker init` writes."""
