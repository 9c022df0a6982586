"""Country codes, and the distances and labour that go with a table's countries."""
