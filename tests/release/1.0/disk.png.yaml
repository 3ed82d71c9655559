# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:d609dc52e5688b2187aae84e23ed1672e5b6201eb8105a945d9b8c6f5d11e741
psf: disk:2
normalize: true
boundary: periodic
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: gray.png
