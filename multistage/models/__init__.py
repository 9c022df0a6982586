"""The companion models: roundabout, value-added gains, specialised inputs and factor proportions."""
