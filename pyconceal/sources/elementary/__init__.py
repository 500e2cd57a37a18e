"""Program streams and recorders' files: elementary streams in pieces, with no index."""
