"""Earthquake sources: double couples and what they radiate."""

from mechanisms.double_couple import DoubleCouple, radiation

__all__ = ["DoubleCouple", "radiation"]
