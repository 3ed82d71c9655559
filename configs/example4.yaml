# The paper's Example 4, last row of Table 3: a gray image, a wider blur, white noise.
# The other row has gaussian 0.001 with mu 0.0001 and beta 0.1.
format: 1

sigma: 2
r: 4
normalize: false
boundary: zero
gaussian: 0.01

model: tv2l2
mu: 0.001
beta: 30
tol: 1e-3

solver: paper
arnoldi_steps: 1
precision: double
