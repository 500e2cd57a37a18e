"""Audio that no container describes: finding its codec, and where its frames start."""
