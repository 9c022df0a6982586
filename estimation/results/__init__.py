"""A fit: its tables, its summary and its files."""
