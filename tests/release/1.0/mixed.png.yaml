# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:9d05155ba0df83bb999eba8d1f150a885ecc4bf8d8990ba4b03d2344607e55f2
sigma: 1.0
normalize: true
cross_channel: [[0.7, 0.2, 0.1], [0.25, 0.5, 0.25], [0.15, 0.1, 0.75]]
boundary: zero
saltpepper: 0.1
gaussian: 0.0
seed: 0
reference: colour.png
