"""`serve`: what an observatory leaves running."""
