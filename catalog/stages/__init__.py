"""The steps that turn data into catalog entries."""
