# The paper's Example 5, first row of Table 4: the Phillips integral equation in two dimensions.
# The other rows have gaussian 0.01, mu 0.001, beta 30, and gaussian 0.1, mu 0.1, beta 40.
# Give the matrices with --h1 and --h2: `python examples/paper.py --save-phillips .` writes them.
format: 1

normalize: false
boundary: zero
gaussian: 0.001

model: tv2l2
mu: 0.0001
beta: 0.1
tol: 1e-3

solver: paper
arnoldi_steps: 1
precision: double
