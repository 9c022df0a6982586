"""World input-output tables, their readers, and the geography and labour that go with them."""
