# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:aef8bbd1ed3c6a3eb6446f7fe9bc0cd99f4bf2af27d31806204be7ef53c089f1
normalize: true
h1: h1.txt
h2: h2.npy
boundary: zero
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: field.npy
