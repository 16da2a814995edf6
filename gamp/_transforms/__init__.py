"""Changes of variables, which give an algorithm an equivalent problem that suits it better."""
