"""One large particle filter as islands, which step apart on any executor."""
