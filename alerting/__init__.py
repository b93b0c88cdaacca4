"""Alarm life cycle, notifications and Grafana annotations."""
