"""What all compiled code shares: decorators, the calling convention, random numbers."""
