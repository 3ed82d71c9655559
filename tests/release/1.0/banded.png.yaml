# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:dfcb28993c47a1c319b226bc2db9e10c25eefc4f13d1a1fc0a8ad87505789389
sigma: 1.0
r: 4
normalize: false
boundary: zero
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: gray.png
