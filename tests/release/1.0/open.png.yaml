# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:93adbf375ccf3474644c74bf523191dbc8916e889a1c0a38a18090d299904b58
sigma: 1.2
normalize: true
boundary: open
saltpepper: 0.0
gaussian: 0.02
seed: 0
reference: open.png.reference.png
