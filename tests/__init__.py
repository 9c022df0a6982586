"""A package, so that the stray top-level ``tests`` that pymrio installs does not hide this one."""
