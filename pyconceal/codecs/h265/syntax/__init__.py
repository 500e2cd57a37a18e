"""The syntax of H.265 above the slice data: parameter sets, slice headers and SEI."""
