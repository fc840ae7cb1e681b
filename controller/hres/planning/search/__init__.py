"""The on/off search, one stage to a file. docs/method.md walks through them."""
