"""Detection: finding the macroblocks that were decoded from garbled bits."""
