"""What an operator is shown of a running daemon: on the page, in metrics and on the `summary` topic."""
