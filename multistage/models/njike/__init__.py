"""Trade in value added, and the gains from fragmentation (Njike, 2020)."""
