"""The daemon: it owns streams through leases, and commits each batch exactly once."""
