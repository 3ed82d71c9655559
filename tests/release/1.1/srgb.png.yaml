# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:3bd14608226b6862f49e1ee90eec14b07deac11618fe592633801bb64055c30c
psf: disk:2
normalize: true
boundary: reflect
tone: srgb
saltpepper: 0.0
gaussian: 0.01
seed: 3
reference: colour.png
