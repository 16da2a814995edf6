"""What this project adds to the paper, such as VAMP, complex signals and learning."""
