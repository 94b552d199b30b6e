"""Markov chains that move along lines: the compiled driver, its moves and its Python side."""
