"""Published methods, one file each. docs/papers.md has the references and our choices."""
