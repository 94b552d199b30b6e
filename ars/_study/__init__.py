"""Checks of draws and comparisons of methods."""
