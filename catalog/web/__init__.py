"""The read-only web service: fdsnws-event, the page with its data, health and metrics."""
