"""Runs backtests, on this machine's cores or on a cluster, and reports them."""
