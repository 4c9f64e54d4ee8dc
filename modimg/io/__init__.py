"""Files: images, captures, other programs' arrays, and atomic writes."""
