"""Find the macroblocks that a bit error turned to rubbish without the decoder noticing."""
