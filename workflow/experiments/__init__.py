"""A whole experiment: from a sheet of movies and tracks to D for each condition."""
