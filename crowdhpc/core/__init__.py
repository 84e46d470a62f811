"""Arrays, the mesh, frames and files: what every other package builds on."""
