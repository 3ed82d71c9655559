"""What `auto` decides: the noise, the boundary, the weight, the penalties and the blur."""
