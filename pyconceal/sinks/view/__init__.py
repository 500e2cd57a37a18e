"""Pictures for people: the report page and the window, and what they share."""
