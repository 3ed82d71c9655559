# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:f58a6946e374424cb14a2d89ac1792638bef2d65486e66ad97aa57fd662b2a88
psf: disk:2
normalize: true
boundary: periodic
tone: linear
saltpepper: 0.0
gaussian: 0.02
seed: 0
reference: gray.png
