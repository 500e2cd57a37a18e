"""Planning for H.264: which pictures arrived and which are missing, from headers alone."""
