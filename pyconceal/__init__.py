"""Error concealment for H.264 video damaged in transit."""
