format: 1
psf: kernel.csv
model: TV2L2
mu: 2e-3
mask: mask.png
second-order: 0.2
nonnegative: yes
boundary: reflect
