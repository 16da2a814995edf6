"""Fast rules for common models. One that cannot vouch for its result gives None, and the general rule takes over."""
