"""Development triangles and the claim movements they are built from."""
