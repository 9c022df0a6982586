"""Specialised inputs (de Gortari, 2019). Its networks are in ``accounting.bounds``."""
