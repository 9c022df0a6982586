"""What can be learnt about a fit: Wald tests, the bootstrap and multistart."""
