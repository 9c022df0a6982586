"""Standard errors, sensitivity, and the bootstrap."""
