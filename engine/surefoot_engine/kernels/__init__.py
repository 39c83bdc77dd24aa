"""The compiled inner loops. They take flat arrays, allocate nothing and do no I/O."""
