"""The syntax that H.264 and H.265 share: start codes, escapes, Exp-Golomb codes, SEI."""
