"""The spkr daemon. It has no public Python interface."""
