"""How compiled kernels are kept on disk, and shared between processes."""
