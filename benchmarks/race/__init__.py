"""The race against general-purpose optimisers."""
