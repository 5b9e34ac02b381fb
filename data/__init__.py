"""Case files -> validated, immutable inputs; results -> files."""
