"""How queries are answered: the Python that prepares, calls and reads the kernels."""
