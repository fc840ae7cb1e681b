"""Plans in a process of its own, because only a process can be killed when it hangs."""
