"""The theory of Appendices A to C."""
