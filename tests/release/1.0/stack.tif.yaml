# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:76b986393d2eb04186587bee69de92e46c80e55713c7b1deda4a3c6d5226710d
sigma: [0.7, 1.0, 1.0]
normalize: true
boundary: reflect
saltpepper: 0.0
gaussian: 0.0
poisson: 300.0
seed: 0
reference: volume.tif
