"""Rating the many points of a map or a sample, with the answers that the exact path would give."""
