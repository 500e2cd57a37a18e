"""Where finished pictures go: files, pipes, a page and a window."""
