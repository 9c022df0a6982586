"""What is estimated: the targets, the parameters, the weights and the model's moments."""
