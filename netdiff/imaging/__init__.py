"""From arrays of pixels to networks, and back. Nothing here opens a file."""
