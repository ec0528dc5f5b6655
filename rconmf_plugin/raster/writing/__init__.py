"""From blocks to a file, in the format that its extension names."""
