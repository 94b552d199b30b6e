"""The routes to a quantile function, for InversionSampler."""
