"""Readers of world tables. Each layout is turned into a ``Grid``, and one core makes the table from that."""
