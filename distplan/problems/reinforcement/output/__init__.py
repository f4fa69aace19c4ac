"""A plan in words, pictures and files, and its audit."""
