"""A controller that runs a hybrid renewable plant at the least cost."""
