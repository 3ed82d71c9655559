# The paper's Example 1, last row of Table 1: a gray image, Gaussian blur, salt and pepper.
# The other rows have saltpepper 0.1 with mu 0.05, and saltpepper 0.2 with mu 0.1.
format: 1

sigma: 1
r: 4
normalize: false
boundary: zero
saltpepper: 0.3

model: tv2l1
mu: 0.2
beta: 50
rho: 5
tol: 1e-3

solver: paper
arnoldi_steps: 1
precision: double
