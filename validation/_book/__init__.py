"""What the book needs beyond the public interface: a Sphinx extension, and ways to show results."""
