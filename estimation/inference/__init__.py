"""What is learnt by estimating again: the bootstrap and multistart."""
