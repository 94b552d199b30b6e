"""Concavity proofs, suprema and interval arithmetic."""
