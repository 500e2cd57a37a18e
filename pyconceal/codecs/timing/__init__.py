"""Display order and presentation times, worked out alike for every codec."""
