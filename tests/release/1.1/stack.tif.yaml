# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:9ff844e8e02f7a34cb7ff161aca8d6f82b44d283fdbbf994899050057245f967
psf: widefield:1.4,520,1.515
normalize: true
boundary: reflect
tone: linear
saltpepper: 0.0
gaussian: 0.0
poisson: 2000.0
seed: 0
spacing: [0.3, 0.1, 0.1]
reference: volume.tif
