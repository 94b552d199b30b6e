"""Every kind of input, turned into one Target."""
