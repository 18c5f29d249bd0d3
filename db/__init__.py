"""The catalog's tables, migrations and queries. Times are microseconds since 1970, UTC."""
