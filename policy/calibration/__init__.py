"""Fitting a catalyst to measured cold starts. See docs/calibration.md."""
