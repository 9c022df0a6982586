"""One folder for each model, named after its authors."""
