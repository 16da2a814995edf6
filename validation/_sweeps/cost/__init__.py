"""What a sweep will cost, from a few seconds of small trials."""
