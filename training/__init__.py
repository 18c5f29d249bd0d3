"""Fits the calibration that ships with hypocat. Run `python -m training --help`."""
