"""Country codes, and the distances between countries."""
