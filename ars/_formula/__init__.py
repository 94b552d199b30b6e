"""Formula text to sympy to native code."""
