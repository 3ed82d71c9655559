# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:632c1eaa5c8151fe4ce2c9a75510c393a1158cb7e38441a2b00b2888dbc39007
sigma: 1.0
normalize: true
boundary: zero
tone: linear
saltpepper: 0.2
gaussian: 0.0
seed: 0
reference: gray.png
