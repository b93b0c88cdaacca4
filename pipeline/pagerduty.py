"""Where PagerDuty takes events, for both the alerting service and Grafana."""

ENDPOINTS = {"us": "https://events.pagerduty.com/v2/enqueue", "eu": "https://events.eu.pagerduty.com/v2/enqueue"}
