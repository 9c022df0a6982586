"""Many industries, in exact changes from an observed table."""
