"""Follow the error that a loss leaves in later pictures, and take it out of what is shown."""
