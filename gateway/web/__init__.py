"""Access control, the JSON API, the page and metrics."""
