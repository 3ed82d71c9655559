# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:ef841aa49ed121c5bfb0660f38cc9655868a22a9d43c87242593e415ece378b7
sigma: 1.0
r: 4
normalize: true
boundary: zero
saltpepper: 0.3
gaussian: 0.0
seed: 0
reference: gray.png
