"""Fill a hole with a weighted blend of many guesses at its motion."""
