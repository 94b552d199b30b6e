"""The piecewise-exponential envelope and the adaptive loop: compiled, with no sympy."""
