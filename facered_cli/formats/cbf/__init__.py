"""CBF, the conic benchmark format."""
