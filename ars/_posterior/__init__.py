"""Gibbs sampling along lines, for joint densities and regressions."""
