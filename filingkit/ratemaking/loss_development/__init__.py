"""Loss triangles, their age-to-age factors, and factors to ultimate."""
