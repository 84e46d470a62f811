"""The finite-volume schemes that move a crowd on the mesh, in space and along the fear axis."""
