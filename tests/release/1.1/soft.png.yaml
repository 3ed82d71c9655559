# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:764eba90246907529e4ea0a9f6ea02c522e5d987542f1ce4474a5a50f1ecd306
sigma: 1.2
normalize: true
boundary: open
tone: linear
saltpepper: 0.0
gaussian: 0.02
seed: 0
reference: soft.png.reference.png
