# How the image of this name was made. tvrestore deblur reads it; flags beat it.
format: 1
checksum: sha256:f3fc33cfbbad0fe2c7c1d754084fc6cc50f4a5e0a06dce013461c19df5650623
psf: motion:7,20
normalize: true
boundary: reflect
tone: 2.2
saltpepper: 0.0
gaussian: 0.01
seed: 0
reference: gray.png
