"""Ways to fill the holes in a picture. Arrays in, arrays out; `registry` names them all."""
