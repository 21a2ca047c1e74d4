"""What the text formats share: decoding, lines, numbers, and tables of entries."""
