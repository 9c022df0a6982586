"""Who buys each stage from whom: the draws and the jitted kernels."""
