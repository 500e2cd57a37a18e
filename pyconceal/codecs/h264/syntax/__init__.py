"""H.264 syntax: NAL units, parameter sets, slice headers, picture order and stand-ins."""
