"""What becomes of a frame on air: links, path loss and collisions."""
