"""Files: results, checkpoints and exports. docs/formats.md describes them."""
