"""Earthquake sources from arrays: first motions, Green's functions, moment tensors and stress."""

from mechanisms.double_couple import DoubleCouple, radiation
from mechanisms.first_motion import FirstMotions, HashSettings, focal_mechanisms
from mechanisms.greens import Greens, greens_functions
from mechanisms.medium import Medium
from mechanisms.stress import Faults, Stress, invert_stress
from mechanisms.stress_grid import invert_stress_field

__all__ = [
    "DoubleCouple",
    "Faults",
    "FirstMotions",
    "Greens",
    "HashSettings",
    "Medium",
    "Stress",
    "focal_mechanisms",
    "greens_functions",
    "invert_stress",
    "invert_stress_field",
    "radiation",
]
