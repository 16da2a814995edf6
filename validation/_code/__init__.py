"""A user's own modules: finding them, keeping one study's apart from another's, and telling when they change."""
