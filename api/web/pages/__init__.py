"""One module for each page or small group of pages. Templates carry the same names."""
