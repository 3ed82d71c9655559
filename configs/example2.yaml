# The paper's Example 2, last row of Table 2: an RGB image, Gaussian blur, salt and pepper.
# The other rows have saltpepper 0.1 with mu 0.1, and saltpepper 0.2 with mu 0.125.
format: 1

sigma: 1
r: 4
normalize: false
boundary: zero
saltpepper: 0.3

model: tv2l1
mu: 0.125
beta: 80
rho: 5
tol: 1e-2 # as printed, which stops early: --tol 1e-3 gains several dB

solver: paper
arnoldi_steps: 1
precision: double
