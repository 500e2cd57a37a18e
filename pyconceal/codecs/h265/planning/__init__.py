"""Planning for H.265: which pictures arrived, and which are missing."""
