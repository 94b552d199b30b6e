"""One file a sampling method, over one base."""
