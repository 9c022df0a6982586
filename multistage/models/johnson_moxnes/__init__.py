"""The multistage model of Johnson and Moxnes (2019) in levels: an economy, and its equilibrium."""
