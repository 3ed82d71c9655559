# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:ba88cd9bc251fabb648d54329391e8eb64f70db6dfe646bd4626391dbb53570c
psf: kernel.csv
normalize: true
boundary: reflect
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: gray.png
