"""Everything that FFmpeg must be coaxed into: pictures at once, loss maps, and stand-ins."""
