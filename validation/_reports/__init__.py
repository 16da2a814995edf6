"""Running the claims, and reporting on them in a terminal, a file and a page."""
