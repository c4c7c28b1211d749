"""The review page, the API, health and metrics."""
