# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:4894d62dbebf0072f4444fa3034f36198ce468329de76f99e1ae4a485e3bd00d
psf: motion:9,30
normalize: true
boundary: open
saltpepper: 0.0
gaussian: 0.005
seed: 0
reference: shaken.png.reference.png
