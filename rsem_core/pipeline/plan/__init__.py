"""Each rule's inputs, settings and cluster requests."""
