# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:4439151de7539e93fd83716988dc2ab1647bfbd43c9f95b9c19325a075f0b34a
psf: motion:9,30
normalize: true
boundary: open
tone: linear
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: shaken.png.reference.png
